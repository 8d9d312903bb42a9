import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createDecipheriv, createHmac, hkdfSync } from "node:crypto";
import { jarWith, KEY, returned } from "./_exchange.ts";
import stored from "./fixtures/stored.json" with { type: "json" };

const OTHER_KEY = new Uint8Array(32).fill(7);

for (const [kind, other] of [["Signed", "Sealed"], ["Sealed", "Signed"]]) {
  const write = async (value, options, keys) => {
    const jar = jarWith("", keys);
    await jar[`set${kind}`]("id", value, options);
    return returned(jar);
  };
  const read = (header, keys, name = "id") => jarWith(header, keys)[`get${kind}`](name);

  Deno.test(`jar.get${kind}() verifies under any key, and the first key writes`, async () => {
    const header = await write("a.b", {}, [KEY, OTHER_KEY]);
    assert.equal(await read(header, [OTHER_KEY, new TextEncoder().encode(KEY)]), "a.b");
    assert.equal(await read(header, [OTHER_KEY]), undefined);
  });

  Deno.test(`jar.get${kind}() refuses every changed, cut or lengthened value`, async () => {
    const header = await write("value", { maxAge: 60 });
    assert.equal(await read(header), "value");
    for (let index = 3; index <= header.length; index++) {
      const [before, after] = [header.slice(0, index), header.slice(index + 1)];
      const next = String.fromCharCode(header.charCodeAt(index) + 1);
      for (const forged of [before, ...[next, "", "A", "9", "="].map((c) => before + c + after)]) {
        if (forged === header || /\0/.test(forged)) continue;
        assert.equal(await read(forged), undefined, forged);
      }
    }
  });

  Deno.test(`jar.get${kind}() is bound to the name and the kind`, async () => {
    const header = await write("value");
    assert.equal(await read(`x${header}`, [KEY], "xid"), undefined);
    assert.equal(await jarWith(header)[`get${other}`]("id"), undefined);
    assert.equal(await read(`id=planted; ${header}`), "value");
  });

  Deno.test(`jar.get${kind}() refuses a value past its expiry`, async () => {
    const { now } = Date;
    const inAnHour = new Date(now() + 3_600_000);
    const byAge = await write("value", { maxAge: 60, expires: inAnHour });
    const byDate = await write("value", { expires: inAnHour });
    const readAfter = (seconds) => {
      Date.now = () => now() + seconds * 1000;
      return Promise.all([read(byAge), read(byDate)]).finally(() => Date.now = now);
    };
    assert.deepEqual(await readAfter(0), ["value", "value"]);
    assert.deepEqual(await readAfter(60), [undefined, "value"]);
    assert.deepEqual(await readAfter(3600), [undefined, undefined]);
  });

  Deno.test(`jar.get${kind}() opens the values that browsers already store`, async () => {
    for (const { header, text } of stored[kind]) {
      assert.equal(await read(header, [stored.key]), text);
    }
  });
}

Deno.test("the stored formats are the documented ones", async () => {
  const jar = jarWith();
  await jar.setSigned("a", "é.", { expires: new Date(4e12) });
  await jar.setSealed("b", "é.");
  const [signed, sealed] = returned(jar).split("; ");
  const derive = (info) => Buffer.from(hkdfSync("sha256", KEY, "", `plinth cookie ${info}`, 32));

  const head = "a=s1.4000000000000.%C3%A9.";
  assert.equal(
    signed,
    `${head}.${createHmac("sha256", derive("s1")).update(head).digest("base64url")}`,
  );

  const body = Buffer.from(sealed.slice("b=e1..".length), "base64url");
  const decipher = createDecipheriv("aes-256-gcm", derive("e1"), body.subarray(0, 12));
  decipher.setAAD(Buffer.from("b=e1..")).setAuthTag(body.subarray(-16));
  assert.equal(
    Buffer.concat([decipher.update(body.subarray(12, -16)), decipher.final()]) + "",
    "é.",
  );
});

Deno.test("jar.setSealed() never writes the same value twice", async () => {
  const jars = [jarWith(), jarWith()];
  for (const jar of jars) await jar.setSealed("a", "same");
  assert.notEqual(returned(jars[0]), returned(jars[1]));
});

Deno.test("CookieJar refuses weak or missing keys, and never shows one", async () => {
  assert.throws(() => jarWith("", [KEY, "short"]), {
    name: "RangeError",
    message: "keys[1] must be at least 32 bytes, got 5",
  });
  assert.throws(() => jarWith("", KEY), /keys must be an array, newest key first, got string$/);
  assert.throws(() => jarWith("", [undefined]), /keys\[0\] must be a string or a Uint8Array/);
  await assert.rejects(jarWith("", []).setSigned("a", "b"), /keys must hold at least one key/);
  await assert.rejects(jarWith("", []).getSealed("a"), /keys must hold at least one key/);
  assert.equal(Deno.inspect(jarWith()), "CookieJar {}");
});
