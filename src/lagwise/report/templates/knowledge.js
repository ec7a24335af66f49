// The reader's edits, applied to the knowledge that the run had. The newer statement wins.
// An edit has lists of `required` and `forbidden` pairs, and one of `exogenous` variables.

const samePair = (one, other) => one[0] === other[0] && one[1] === other[1];
const hasPair = (pairs, pair) => pairs.some((other) => samePair(other, pair));
const rulesOut = (edit, pair) => hasPair(edit.forbidden, pair) || edit.exogenous.includes(pair[1]);

function contradict(one, other) {
  return one.required.some((pair) => rulesOut(other, pair)) || other.required.some((pair) => rulesOut(one, pair));
}

// For each edit, the later one that overrides it, if there is one.
function overriders(edits) {
  const standing = [];
  const found = new Map();
  for (const edit of [...edits].reverse()) {
    const later = standing.find((other) => contradict(edit, other));
    if (later) found.set(edit, later);
    else standing.push(edit);
  }
  return found;
}

// Each of the next two changes `known`, and returns a sentence on each statement that had to go.
function dropClaims(known, edit, nameOf) {
  const edge = ([from, to]) => `from ${nameOf(from)} to ${nameOf(to)}`;
  const notes = [
    ...known.required.filter((pair) => rulesOut(edit, pair)).map((pair) => `The edge ${edge(pair)} is no longer required.`),
    ...known.delays.filter(([pair]) => rulesOut(edit, pair)).map(([pair]) => `The delay range ${edge(pair)} is dropped.`),
    ...known.signs.filter(([pair]) => rulesOut(edit, pair)).map(([pair]) => `The sign of the edge ${edge(pair)} is dropped.`),
  ];
  known.required = known.required.filter((pair) => !rulesOut(edit, pair));
  known.delays = known.delays.filter(([pair]) => !rulesOut(edit, pair));
  known.signs = known.signs.filter(([pair]) => !rulesOut(edit, pair));
  return notes;
}

function admit(known, pair, nameOf) {
  const [from, to] = pair;
  const notes = [];
  if (hasPair(known.forbidden, pair)) {
    known.forbidden = known.forbidden.filter((other) => !samePair(other, pair));
    notes.push(`The edge from ${nameOf(from)} to ${nameOf(to)} is no longer forbidden.`);
  }
  if (known.exogenous.includes(to)) {
    known.exogenous = known.exogenous.filter((name) => name !== to);
    notes.push(`${nameOf(to)} is no longer an outside cause.`);
  }
  if (hasPair(known.unreached, pair) && known.delays.some(([other]) => samePair(other, pair))) {
    known.delays = known.delays.filter(([other]) => !samePair(other, pair));
    notes.push(`The delay range from ${nameOf(from)} to ${nameOf(to)} is dropped, since the search does not reach it.`);
  }
  const [fromTier, toTier] = pair.map((name) => known.tiers.findIndex((tier) => tier.includes(name)));
  if (toTier >= 0 && fromTier > toTier) {
    known.tiers = known.tiers.map((tier) => tier.filter((name) => name !== from)).filter((tier) => tier.length);
    notes.push(`${nameOf(from)} is taken out of its tier, which came after that of ${nameOf(to)}.`);
  }
  if (known.targets.length && !known.targets.includes(to)) {
    known.targets.push(to);
    notes.push(`${nameOf(to)} is added to the targets.`);
  }
  return notes;
}

// The knowledge after the edits, and for each edit what the reader should know of it.
function applyEdits(stated, edits, nameOf) {
  const known = structuredClone(stated);
  const overridden = overriders(edits);
  const notes = new Map();
  for (const edit of edits) {
    if (overridden.has(edit)) {
      notes.set(edit, [`Not used, since you later said that ${overridden.get(edit).meaning}.`]);
      continue;
    }
    notes.set(edit, [...dropClaims(known, edit, nameOf), ...edit.required.flatMap((pair) => admit(known, pair, nameOf))]);
    known.required.push(...edit.required.filter((pair) => !hasPair(known.required, pair)));
    known.forbidden.push(...edit.forbidden.filter((pair) => !hasPair(known.forbidden, pair)));
    known.exogenous.push(...edit.exogenous.filter((name) => !known.exogenous.includes(name)));
  }
  return { known, notes, overridden };
}
