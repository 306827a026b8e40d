// Zooming is a link that the fingers work out: a tap, a drag across a stretch, or a pinch.
const fingers = new Map();
let chart, brush;

// How far across the chart a point lies, from 0 to 1.
function share(x) {
  const box = chart.querySelector("svg").getBoundingClientRect();
  return Math.min(Math.max((x - box.left) / box.width, 0), 1);
}

// The stretch that the fingers mark, as its left edge and its width in shares of the chart.
// Two fingers pinch. One finger drags, or taps to mark an eighth of the chart around it.
function stretch() {
  const [one, two] = [...fingers.values()];
  if (two) {
    const width = Math.abs(one.from - two.from) / Math.max(Math.abs(one.to - two.to), 0.02);
    return [(one.from + two.from - (one.to + two.to) * width) / 2, width];
  }
  const width = Math.abs(one.to - one.from);
  return width > 0.03 ? [Math.min(one.from, one.to), width] : [one.from - 1 / 16, 1 / 8];
}

function forget() {
  fingers.clear();
  brush?.remove();
}

document.addEventListener("pointerdown", (event) => {
  const touched = event.target.closest("[data-zoom]");
  if (!touched || event.button) return;
  chart = touched;
  fingers.set(event.pointerId, { from: share(event.clientX), to: share(event.clientX) });
});

document.addEventListener("pointermove", (event) => {
  if (!fingers.has(event.pointerId)) return;
  fingers.get(event.pointerId).to = share(event.clientX);
  const [left, width] = stretch();
  const box = chart.querySelector("svg").getBoundingClientRect();
  brush ??= Object.assign(document.createElement("div"), { className: "brush" });
  brush.style.left = `${box.left - chart.getBoundingClientRect().left + left * box.width}px`;
  brush.style.width = `${width * box.width}px`;
  chart.append(brush);
});

document.addEventListener("pointerup", (event) => {
  if (!fingers.has(event.pointerId)) return;
  const [left, width] = stretch();
  const from = Number(chart.dataset.from);
  const length = Number(chart.dataset.to) - from;
  forget();
  const at = Math.round(from + left * length);
  location.assign(`${chart.dataset.zoom}&at=${at}&span=${Math.round(width * length)}`);
});

document.addEventListener("pointercancel", forget);

// Refuses an upload that is past the limits before any of it is sent.
document.addEventListener("submit", (event) => {
  const largest = Number(event.target.dataset.largest);
  if (!largest) return;
  const files = [...event.target.querySelectorAll("[type=file]")].flatMap((each) => [...each.files]);
  const size = files.reduce((sum, file) => sum + file.size, 0);
  const most = Number(event.target.dataset.most);
  let refusal = "";
  if (!files.length) {
    refusal = "Choose a file or a folder first.";
  } else if (size > largest) {
    refusal = `That is ${Math.round(size / 1e6)} MB; an upload may have at most ${largest / 1e6} MB.`;
  } else if (files.length > most) {
    refusal = `That is ${files.length} files; a folder may have at most ${most}.`;
  }
  if (refusal) event.preventDefault();
  document.getElementById("progress").textContent = refusal || "Scoring. That can take a minute.";
});

document.querySelector("[data-print]")?.addEventListener("click", () => print());
