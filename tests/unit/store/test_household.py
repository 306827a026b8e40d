"""Whose each night is, as people come and go."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.errors import StoreError
from eupnea.person.checklist import Checklist
from eupnea.store.household import file as household_file
from eupnea.store.household.model import Household
from eupnea.store.locks import hold_sensor
from eupnea.store.reader import Store
from eupnea.store.tagging import change_tags
from tests.support.command import messages, refusal, run
from tests.support.households import add_night, everything_in, owners


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "store")
    store.try_to_settle_household()
    return store


@pytest.fixture
def people(store):
    def command(*arguments, **options):
        return run("people", *arguments, "--data-dir", store.data_dir, **options)

    return command


@pytest.fixture
def couple(store, people):
    """Ann has two severe nights by one ring, and Ben a calm week by another, on the same dates."""
    people("--add", "Ann", "--sensor", "AA:01")
    people("--add", "Ben", "--sensor", "BB:02")
    for day in range(7):
        add_night(store, day, 1, sensor="BB:02")
    for day in range(2):
        add_night(store, day, 45, sensor="AA:01")
    return store


def test_a_home_of_one_owns_its_files_and_its_first_ring_and_a_second_ring_waits(store, people):
    add_night(store, 0, 45, sensor="AA:01")
    add_night(store, 1, 45)
    for day in range(2, 9):
        add_night(store, day, 1, sensor="BB:02")
    assert list(owners(store).values()) == ["", ""] + [None] * 7
    listing = run("nights", "--data-dir", store.data_dir).stdout
    assert "Together: Probably severe" in listing and "Nobody has claimed 7 nights" in listing
    assert "7 nights from Ring BB:02" in people().stdout
    people("--sensor", "ring bb:02")
    assert set(owners(store).values()) == {""}


def test_two_people_on_the_same_dates_each_get_their_own_result(couple):
    combined = messages("nights", "--data-dir", couple.data_dir)[-2:]
    results = {line["person"]: (line["verdict"], len(line["counted"])) for line in combined}
    assert results == {"Ann": ("elevated", 2), "Ben": ("not_elevated", 7)}
    bens = messages("nights", "--person", "ben", "--data-dir", couple.data_dir)
    assert {line["person"] for line in bens} == {"Ben"}


def test_each_report_has_its_own_persons_name_and_answers(couple, people, tmp_path):
    people("--person", "Ann", "--age", 54, "--sex", "female")
    with couple.changing_household() as household:
        household.get("Ann").checklist = Checklist.from_form({"driving": "yes"})
        household.get("Ben").checklist = Checklist.from_form({"driving": "no", "pauses": "yes"})
    reports = {}
    for name in ("Ann", "Ben"):
        for span in ([], ["--nights", 7]):
            out = tmp_path / "report.html"
            run("report", *span, "--person", name, "--out", out, "--data-dir", couple.data_dir)
            reports[name, bool(span)] = out.read_text()
    for is_span in (False, True):
        anns = reports["Ann", is_span]
        assert "Ann, age 54, female" in anns and "Ben" not in anns
        assert 'name="driving" value="yes" checked' in anns
        assert 'name="driving" value="no" checked' in reports["Ben", is_span]


@pytest.mark.parametrize("command", [["report", "--nights", 3], ["nights", "--compare"]])
def test_with_several_people_a_result_over_nights_needs_a_name(couple, command):
    assert "--person: Ann, Ben" in refusal(*command, "--data-dir", couple.data_dir)


def test_last_is_the_named_persons_last_and_another_persons_night_is_not_theirs(couple):
    flags = ["--person", "Ben", "--data-dir", couple.data_dir]
    run("tag", "last", "wine", *flags)
    assert couple.tags() == {"BB:02-6": ["wine"]}
    assert "Ben has no night" in refusal("nights", "--delete", "AA:01-0", *flags)


def test_whether_a_tag_is_a_treatment_goes_by_person(couple):
    flags = ["--data-dir", couple.data_dir]
    run("tag", "AA:01-0", "tape", "--treatment", *flags)
    run("tag", "BB:02-0", "tape", *flags)
    treated = [line["night"] for line in messages("nights", *flags) if line.get("treatments")]
    assert treated == ["AA:01-0"]


def test_a_sensor_that_changes_hands_leaves_its_past_nights(couple, people):
    people("--person", "Ben", "--sensor", "AA:01")
    add_night(couple, 9, sensor="AA:01")
    assert [owners(couple)[f"AA:01-{day}"] for day in (0, 1, 9)] == ["Ann", "Ann", "Ben"]


def test_a_night_can_be_given_away_and_a_person_renamed(couple, people):
    people("--person", "Ben", "--night", "AA:01-0", "--rename", "Benedict")
    assert [owners(couple)[f"AA:01-{day}"] for day in (0, 1)] == ["Benedict", "Ann"]
    assert "already someone" in people("--person", "Ann", "--rename", "BENEDICT", expect=2).stderr


def test_adding_a_person_takes_no_night_from_the_unnamed_one(store, people):
    add_night(store, 0)
    add_night(store, 1, sensor="AA:01")
    people("--add", "Ben")
    people("--rename", "Ann")
    assert set(owners(store).values()) == {"Ann"}


def test_removing_a_person_asks_and_then_leaves_nothing_of_theirs(couple, people):
    change_tags(couple, "AA:01-0", add=["Ann's secret"])
    run(
        "treatment",
        "Implant",
        "--from",
        "2026-03-01",
        "--person",
        "Ann",
        "--data-dir",
        couple.data_dir,
    )
    fetched = couple.data_dir / "fetched"
    fetched.mkdir()
    for address in ("AA:01", "BB:02"):
        description = {"sensor": {"address": address, "name": f"Ring {address}"}}
        (fetched / f"{address[0]}.json").write_text(json.dumps(description))
        (fetched / f"{address[0]}.dat").write_text(f"oxygen of {address}")

    asked = people("--remove", "Ann", input="\n", expect=2)
    assert "Erase Ann, with their 2 nights" in asked.stderr and len(couple.nights()) == 9
    with hold_sensor(couple.data_dir, "AA:01", "Ring AA:01"):
        assert "in use" in people("--remove", "Ann", "--yes", expect=2).stderr
    people("--remove", "Ann", input="yes\n")

    assert list(owners(couple).values()) == ["Ben"] * 7
    left = everything_in(couple.data_dir)
    assert not [word for word in (b"Ann", b"AA:01", b"Implant") if word in left]
    assert b"oxygen of BB:02" in left


@pytest.mark.parametrize(("content", "cause"), [("[", "damaged"), ('{"version": 3}', "Upgrade")])
def test_an_unreadable_file_is_named_and_left_alone(store, content, cause):
    path = store.data_dir / "answers.json"
    assert path.stat().st_mode & 0o777 == 0o600
    path.write_text(content)
    with pytest.raises(StoreError, match=cause), store.changing_household():
        pass
    assert path.read_text() == content


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=5,
)
SOUND = json.loads(household_file.to_json(Household()))


@given(st.sampled_from([*SOUND, *SOUND["people"][0]]), JSON_VALUES)
def test_any_value_in_the_file_is_read_or_called_damage(key, value):
    document = SOUND | {"people": [SOUND["people"][0] | {key: value}]} | {key: value}
    with suppress(*household_file.PARSING_ERRORS, StoreError):
        household = household_file.parse(json.dumps(document).encode(), "the file")
        if isinstance(household, Household):
            assert household_file.parse(household_file.to_json(household), "the file") == household
