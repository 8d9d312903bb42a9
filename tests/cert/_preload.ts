// Loaded before a child's main module, to stop its clock or to kill it in the middle of a write.

const now = Deno.env.get("TEST_NOW");
if (now) Date.now = () => Date.parse(now);

let steps = Number(Deno.env.get("TEST_KILL_AFTER") ?? Infinity);
for (
  const [owner, name] of [[Deno, "rename"], [Deno, "remove"], [Deno.FsFile.prototype, "write"]]
) {
  const original = owner[name];
  owner[name] = async function (...args) {
    // A write is cut short, as a full buffer or a crash would cut it.
    if (name === "write" && steps === 1) args[0] = args[0].subarray(0, 40);
    const result = await original.apply(this, args);
    if (--steps === 0) Deno.kill(Deno.pid, "SIGKILL");
    return result;
  };
}
