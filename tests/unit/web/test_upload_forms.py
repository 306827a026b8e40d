"""Reading an upload's multipart form."""

from contextlib import suppress
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st
from werkzeug import Request

from eupnea.errors import UsageError
from eupnea.web.errors import TooLargeError
from eupnea.web.forms import receive_upload


def part(name, content, file=""):
    return f'--b\r\nContent-Disposition: form-data; name="{name}"{file}\r\n\r\n{content}\r\n'


def received(body, folder):
    kind = "multipart/form-data; boundary=b"
    return receive_upload(
        Request.from_values(input_stream=BytesIO(body.encode()), content_type=kind), folder, int
    )


def test_an_uploads_fields_are_not_held_in_memory_past_a_limit(tmp_path):
    with pytest.raises(TooLargeError):
        received("".join(part(f"f{n}", "x" * 2000) for n in range(6)) + "--b--", tmp_path)


@given(st.text("ab-\r\n", max_size=30), st.text(max_size=8), st.integers(0, 200))
def test_any_form_gives_its_file_whole_or_is_refused(tmp_path_factory, content, name, cut):
    body = part("file", content, f'; filename="x{name}"') + "--b--\r\n"
    folder = tmp_path_factory.mktemp("form")
    with suppress(UsageError):
        _, files = received(body[:cut], folder)
        assert all(file.parent == folder for file in files)
        if name.isalnum() and "--b" not in content:
            assert [file.read_bytes() for file in files] == [content.encode()]
