// Imports the package, and fails if that changed a global, a built-in or a built-in's prototype.

function snapshot() {
  const seen = new Map();
  const note = (path, object) => {
    if (Object(object) !== object) return;
    for (const key of Reflect.ownKeys(object)) {
      const { value, get } = Object.getOwnPropertyDescriptor(object, key);
      seen.set(`${path}.${String(key)}`, get ?? value);
    }
  };
  for (const name of Object.getOwnPropertyNames(globalThis)) {
    // Reading these creates a store or needs a flag.
    if (["localStorage", "sessionStorage", "caches", "location"].includes(name)) continue;
    note(name, globalThis[name]);
    note(`${name}.prototype`, globalThis[name]?.prototype);
  }
  note("globalThis", globalThis);
  return seen;
}

// The first pass sets off the runtime's lazy globals.
snapshot();
const before = snapshot();
const kit = await import("@plinth/kit");
const after = snapshot();

const changed = [...new Set([...before.keys(), ...after.keys()])]
  .filter((path) =>
    before.has(path) !== after.has(path) || !Object.is(before.get(path), after.get(path))
  );
if (changed.length > 0) throw new Error(`Changed: ${changed.join(", ")}`);
console.log(Object.keys(kit).join(" "));
