const all = (selector) => [...document.querySelectorAll(selector)];

function choose(row) {
  for (const item of all("[data-edge]")) item.classList.toggle("chosen", item.dataset.edge === row);
  const first = document.querySelector(`#edges [data-edge="${row}"]`).dataset.partOf;
  for (const item of all("[data-finding]")) item.classList.toggle("chosen", item.dataset.finding === first);
  const finding = document.querySelector(`[data-finding="${first}"]`);
  finding.open = true;
  finding.scrollIntoView({ block: "nearest" });
}

function hideWeak() {
  const least = Number(document.getElementById("least").value);
  for (const item of all("[data-strength]")) item.classList.toggle("weak", item.dataset.strength < least);
  const counts = `${all("[data-finding]:not(.weak)").length} of ${all("[data-finding]").length}`;
  document.getElementById("shown").textContent = `${least.toFixed(2)} (${counts} shown)`;
}

function sortBy(header) {
  const ascending = header.getAttribute("aria-sort") !== "ascending";
  for (const other of all("#edges th")) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const rows = all("#edges tbody tr").sort((...pair) => {
    const [a, b] = pair.map((row) => row.cells[header.cellIndex]);
    const order = "number" in a.dataset
      ? a.dataset.number - b.dataset.number
      : a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    return ascending ? order : -order;
  });
  document.querySelector("#edges tbody").append(...rows);
}

function offerZoom() {
  const graph = all(".graphs svg").find((svg) => svg.clientWidth);
  const shrunk = document.querySelector(".graphs").clientWidth < 0.85 * graph.viewBox.baseVal.width;
  document.getElementById("zoom").hidden = !shrunk;
}

function markOverflow() {
  for (const box of all(".scroll")) box.classList.toggle("overflows", box.scrollWidth > box.clientWidth + 1);
}

document.querySelector("#zoom input").addEventListener("change", (event) => {
  document.querySelector(".graphs").classList.toggle("enlarged", event.target.checked);
  markOverflow();
});
new ResizeObserver(() => requestAnimationFrame(() => {
  offerZoom();
  markOverflow();
})).observe(document.body);

for (const item of all("[data-edge]")) {
  const show = () => choose(item.dataset.edge);
  item.addEventListener("click", show);
  item.addEventListener("keydown", (event) => event.key === "Enter" && show());
}
for (const header of all("#edges th")) header.addEventListener("click", () => sortBy(header));
if (document.getElementById("findings")) {
  document.getElementById("least").addEventListener("input", hideWeak);
  hideWeak();
}
