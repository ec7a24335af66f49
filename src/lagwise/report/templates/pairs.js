const pairs = JSON.parse(document.getElementById("pair-data").textContent);
const [source, target] = ["source", "target"].map((id) => document.getElementById(id));

function verdictOn(i, j) {
  const [from, to, by] = [i, j, pairs.by[i][j]].map((k) => pairs.names[k]);
  if (i === j) return "Choose two different variables.";
  const p = pairs.p[i][j];
  let reason = `they are linked, but ${by} accounts for that`;
  if (pairs.by[i][j] === j) reason = `they are linked, but only by the edge the other way, from ${to} to ${from}`;
  if (pairs.by[i][j] === pairs.names.length - 1) reason = `they move together, but ${by} would be enough to explain that`;
  else if (pairs.by[i][j] >= pairs.p.length) reason = `they are linked, but a hidden driver (${by}) accounts for that`;
  const text = {
    edge: "the graph has an edge between them",
    explained: `no edge: ${reason}`,
    weak: p >= 0 && p <= pairs.alpha
      ? "no edge: there are signs of a link, but it did not hold up in the further checks"
      : "no edge: any direct link is too weak to show in this much data",
    forbidden: "no edge: you ruled it out",
    untested: "it could not be tested, as when one of them was left out, is computed, or only comes along in the rows of another",
  }[pairs.verdicts[pairs.verdict[i][j]]];
  const evidence = ` Its p-value is ${p || "<1e-300"}. That is about whether there is a link, not which way it runs.`;
  return `From ${from} to ${to}, ${text}.${p < 0 ? "" : evidence}`;
}

function lookUp() {
  const [i, j] = [source.selectedIndex, target.selectedIndex];
  document.getElementById("verdict").textContent = verdictOn(i, j);
  document.getElementById("cursor").setAttribute("d", `M0 ${i}H${j + 1}v1H0M${j} 0V${i + 1}h1V0`);
}

const grid = document.getElementById("grid");
grid.addEventListener("click", (event) => {
  const box = grid.getBoundingClientRect();
  const at = (offset, size) => Math.max(0, Math.min(Math.floor(offset / size * pairs.p.length), pairs.p.length - 1));
  source.selectedIndex = at(event.clientY - box.top, box.height);
  target.selectedIndex = at(event.clientX - box.left, box.width);
  lookUp();
});
for (const choice of [source, target]) choice.addEventListener("change", lookUp);
target.selectedIndex = 1;
lookUp();
