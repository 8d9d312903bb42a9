import { Cookie } from "@plinth/kit/cookie";
import * as fc from "fast-check";
import assert from "node:assert/strict";
import { jarWith, returned } from "./_exchange.ts";

const seeded = (numRuns) => ({ seed: 6265, numRuns });
const joined = (...pieces) =>
  fc.array(fc.oneof(...pieces), { maxLength: 12 }).map((p) => p.join(""));
const codeUnit = fc.nat(0xffff).map((code) => String.fromCharCode(code));
const tricky = fc.constantFrom(
  ...[";", "; ", "=", ",", " ", "\t", "\r\n", "\n", "\0", "\x7f", '"', "\\", "%", "%ED%A0%80", "."],
  ...["Secure", "Domain=example.org", "Max-Age=1", "__Host-", "\ufeff", "\ud800", "\udc00", "é"],
);
const word = fc.constantFrom("a", "b", "ab", "1", "x-y");
const anyText = joined(word, tricky, codeUnit);

Deno.test("no accepted name, value or option adds an attribute or a header", async () => {
  const mostlyValid = (valid) =>
    fc.oneof(
      { arbitrary: valid, weight: 6 },
      { arbitrary: fc.tuple(valid, tricky, word).map((parts) => parts.join("")), weight: 1 },
      { arbitrary: tricky, weight: 1 },
    );
  const options = fc.record({
    expires: fc.date({ min: new Date("1601-01-01"), max: new Date("9999-12-31") }),
    maxAge: mostlyValid(fc.nat()),
    domain: mostlyValid(word),
    path: mostlyValid(word.map((text) => `/${text}`)),
    secure: fc.boolean(),
    httpOnly: fc.boolean(),
    sameSite: mostlyValid(fc.constantFrom("Strict", "Lax", "None")),
    partitioned: fc.boolean(),
    priority: mostlyValid(fc.constantFrom("Low", "Medium", "High")),
    extension: mostlyValid(word),
  }, { requiredKeys: [] });

  let accepted = 0;
  await fc.assert(
    fc.property(mostlyValid(word), mostlyValid(word), options, (name, value, options) => {
      let cookie;
      try {
        cookie = new Cookie(name, value, options);
      } catch (error) {
        return assert.match(error.message, / (must|needs) /);
      }
      accepted++;
      const header = String(cookie);
      assert.match(header, /^[ -~]+$/);
      const given = Object.values(options).filter((option) => option !== false);
      assert.equal(header.split(";").length, 1 + given.length);
      if (options.expires) assert(header.includes(options.expires.toUTCString()));
      const expires = options.expires && new Date(Math.floor(options.expires / 1000) * 1000);
      assert.deepEqual(Cookie.parse(header).toJSON(), {
        ...{ name, value, secure: false, httpOnly: false, partitioned: false },
        ...options,
        ...expires && { expires },
        ...options.domain && { domain: options.domain.toLowerCase().replace(/^\./, "") },
      });
    }),
    seeded(5000),
  );
  assert(accepted > 500, `only ${accepted} cookies were accepted`);
});

Deno.test("no header makes a reader throw, and all ways to read one agree", async () => {
  const pair = fc.tuple(word, word).map(([name, value]) => `${name}=${value}`);
  const tidy = fc.array(pair, { maxLength: 4 }).map((pairs) => pairs.join("; "));
  const envelope = fc.constantFrom("a=s1..", "a=e1..", "a=e1.9.", "AAAA", "A".repeat(43));
  await fc.assert(
    fc.asyncProperty(joined(tidy, tidy, tricky, codeUnit, envelope), async (header) => {
      const cookies = Cookie.headerToMap(header);
      assert.deepEqual([...cookies], [...Cookie.headerToMap(header, { decode: (text) => text })]);
      assert(Cookie.headerToMap(header, { strict: true }).size <= cookies.size);
      assert.equal(Cookie.headerToMap(new TextEncoder().encode(header)).has("a"), cookies.has("a"));
      assert.doesNotMatch(String(Cookie.parse(header)), /[\r\n\0]/);

      const jar = jarWith(header.replace(/[^ -\xff]/g, ""));
      assert.equal(jar.get("a") !== undefined, jar.has("a"));
      assert.deepEqual([await jar.getSigned("a"), await jar.getSealed("a")], [
        undefined,
        undefined,
      ]);
    }),
    seeded(3000),
  );
});

Deno.test("any string survives the jar plain, signed and sealed", async () => {
  await fc.assert(
    fc.asyncProperty(anyText, async (text) => {
      const first = jarWith();
      first.set("plain", text);
      await first.setSigned("signed", text);
      await first.setSealed("sealed", text);
      for (const jar of [first, jarWith(returned(first))]) {
        assert.equal(jar.get("plain"), text);
        assert.equal(await jar.getSigned("signed"), text);
        assert.equal(await jar.getSealed("sealed"), text);
      }
    }),
    seeded(500),
  );
});
