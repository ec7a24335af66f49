// Knowledge as lagwise reads it: in YAML, in a shell's command and in Python.

// An edge is "a -> b", or a list of its two ends if that text could be misread.
function edgeOf(pair) {
  const isPlain = pair.every((name) => !name.includes("->") && !/^[\s\p{Cc}]|[\s\p{Cc}]$/u.test(name));
  return isPlain ? pair.join(" -> ") : pair;
}

function statementsOf(known) {
  const statements = {
    required: known.required.map(edgeOf),
    forbidden: known.forbidden.map(edgeOf),
    exogenous: known.exogenous,
    tiers: known.tiers,
    delays: Object.fromEntries(known.delays.map(([pair, span]) => [pair.join(" -> "), span])),
    signs: Object.fromEntries(known.signs.map(([pair, sign]) => [pair.join(" -> "), sign])),
    targets: known.targets,
  };
  const used = Object.entries(statements).filter(([, value]) => Object.keys(value).length);
  return { ...Object.fromEntries(used), ...known.others };
}

// JSON on one line, which YAML and Python read too. YAML refuses some characters that JSON keeps.
function literal(value, inPython = false) {
  const inner = (item) => literal(item, inPython);
  if (Array.isArray(value)) return `[${value.map(inner).join(", ")}]`;
  if (typeof value === "object") return `{${Object.entries(value).map((entry) => entry.map(inner).join(": ")).join(", ")}}`;
  if (typeof value === "boolean" && inPython) return value ? "True" : "False";
  const escaped = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[\u007f-\u00a0\u2028\u2029\ufeff\ufffe\uffff]/g, escaped);
}

function asYaml(statements) {
  const lines = Object.entries(statements).flatMap(([key, value]) => (Array.isArray(value)
    ? [`${key}:`, ...value.map((item) => `  - ${literal(item)}`)]
    : [`${key}: ${literal(value)}`]));
  return `${lines.join("\n") || "{}"}\n`;
}

// `knowledge` is the statements, or the name of their file.
function asRun(run, knowledge) {
  if (!Object.keys(knowledge).length) return run.before + run.after;
  if (run.in_python) return `${run.before}, knowledge=${literal(knowledge, true)}${run.after}`;
  const word = typeof knowledge === "string" ? knowledge : `'${literal(knowledge).replaceAll("'", "'\\''")}'`;
  return `${run.before} --knowledge ${word}${run.after}`;
}
