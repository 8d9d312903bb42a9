import {
  Cookie,
  isCookieDomain,
  isCookieName,
  isCookieValue,
  isPathOrExtension,
} from "@plinth/kit/cookie";
import assert from "node:assert/strict";

const EVERYTHING = {
  expires: new Date("2031-02-03T04:05:06Z"),
  maxAge: 60,
  domain: "example.com",
  path: "/a b",
  secure: true,
  httpOnly: true,
  sameSite: "None",
  partitioned: true,
  priority: "High",
  extension: "Flavor=mint",
};
const CLEARED = "Expires=Thu, 01 Jan 2015 00:00:00 GMT";

Deno.test("Cookie writes its attributes in a fixed order", () => {
  assert.equal(String(new Cookie("a", "")), "a=");
  assert.equal(
    `${new Cookie("a", '"b"', EVERYTHING)}`,
    'a="b"; Expires=Mon, 03 Feb 2031 04:05:06 GMT; Max-Age=60; Domain=example.com; Path=/a b; ' +
      "Secure; HttpOnly; SameSite=None; Partitioned; Priority=High; Flavor=mint",
  );
});

Deno.test("Cookie has every option as a property that cannot be changed", () => {
  const options = { ...EVERYTHING, expires: new Date(EVERYTHING.expires) };
  const cookie = new Cookie("a", "b", options);
  options.expires.setTime(0);
  options.path = "/; Domain=example.org";
  cookie.expires.setTime(0);
  for (const [key, value] of Object.entries({ name: "a", value: "b", ...EVERYTHING })) {
    assert.throws(() => cookie[key] = "x", TypeError);
    assert.deepEqual(cookie[key], value);
  }
});

Deno.test("Cookie is readable in console.log and JSON", () => {
  const cookie = new Cookie("a", "b", { path: "/" });
  assert.equal(Deno.inspect(cookie), "Cookie { a=b; Path=/ }");
  assert.deepEqual(JSON.parse(JSON.stringify(cookie)), {
    ...{ name: "a", value: "b", path: "/" },
    ...{ secure: false, httpOnly: false, partitioned: false },
  });
});

Deno.test("Cookie prints Temporal values in GMT", () => {
  const zoned = Temporal.ZonedDateTime.from("2030-06-01T00:30:00.999+02:00[Europe/Amsterdam]");
  for (const expires of [zoned, zoned.toInstant()]) {
    assert.equal(
      String(new Cookie("a", "b", { expires })),
      "a=b; Expires=Fri, 31 May 2030 22:30:00 GMT",
    );
  }
});

Deno.test("cookie.handle has the shape of @std/http", () => {
  const { priority: _, extension: __, ...shared } = EVERYTHING;
  assert.deepEqual(new Cookie("a", "b", EVERYTHING).handle, {
    name: "a",
    value: "b",
    ...shared,
    unparsed: ["Priority=High", "Flavor=mint"],
  });
  assert.deepEqual(new Cookie("a", "b").handle, {
    name: "a",
    value: "b",
    secure: false,
    httpOnly: false,
  });
});

Deno.test("Cookie refuses a bad field and names it and the character", () => {
  for (
    const [args, kind, message] of [
      [["", "b"], TypeError, /^name must .* got ""$/],
      [["a=b", "c"], TypeError, /^name must .*"=" \(U\+003D\) at index 1$/],
      [[1, "c"], TypeError, /^name must .* got 1$/],
      [["a", "b;c"], TypeError, /^value must .*";" \(U\+003B\) at index 1/],
      [["a", '"b c"'], TypeError, /^value must .*" " \(U\+0020\) at index 2/],
      [["a", '"b'], TypeError, /^value must .*U\+0022\) at index 0/],
      [["a", "b\n"], TypeError, /^value must .*U\+000A/],
      [["a", "😀"], TypeError, /^value must .*U\+1F600/],
      [["a", undefined], TypeError, /^value must be a string, got undefined$/],
      [["a", "b".repeat(4096)], RangeError, /at most 4096 bytes together, got 4097$/],
      [["a", "b", null], TypeError, /^options must be an object/],
    ]
  ) assert.throws(() => new Cookie(...args), { name: kind.name, message });

  for (
    const [options, kind, message] of [
      [{ domain: "example.com." }, TypeError, /^domain must .* no dot at its end/],
      [{ domain: "bücher.example" }, TypeError, /^domain must .*punycode.*U\+00FC/],
      [{ path: "/a\r\nX: y" }, TypeError, /^path must .*U\+000D\) at index 2$/],
      [{ path: "main" }, TypeError, /^path must be absolute/],
      [{ path: "/".repeat(1025) }, RangeError, /^path must be at most 1024 bytes, got 1025$/],
      [{ extension: "a; Secure" }, TypeError, /^extension must .*U\+003B/],
      [{ extension: "dOmAiN =example.org" }, TypeError, /^extension must .* no option of its own/],
      [{ extension: `a=${"b".repeat(1025)}` }, RangeError, /^extension must be at most 1024/],
      [{ maxAge: -1 }, RangeError, /^maxAge must .* got -1$/],
      [{ maxAge: 1.5 }, RangeError, /^maxAge must .* got 1.5$/],
      [{ maxAge: 1e21 }, RangeError, /^maxAge must/],
      [{ maxAge: "1; Secure" }, TypeError, /^maxAge must/],
      [{ expires: 5 }, TypeError, /^expires must be a Date/],
      [{ expires: Temporal.PlainDate.from("2030-01-01") }, TypeError, /got .*PlainDate/],
      [{ expires: new Date(NaN) }, RangeError, /^expires must .* got Invalid Date$/],
      [{ expires: new Date("1600-12-31T23:59:59Z") }, RangeError, /years 1601 to 9999/],
      [{ expires: new Date("+010000-01-01T00:00Z") }, RangeError, /years 1601 to 9999/],
      [{ sameSite: "lux" }, TypeError, /^sameSite must be "Strict", "Lax" or "None", got "lux"$/],
      [{ priority: "Urgent" }, TypeError, /^priority must/],
      [{ secure: "false" }, TypeError, /^secure must be a boolean/],
      [{ sameSite: "None" }, TypeError, /sameSite "None" needs secure/],
      [{ partitioned: true }, TypeError, /partitioned needs secure/],
    ]
  ) assert.throws(() => new Cookie("a", "b", options), { name: kind.name, message });
});

Deno.test("Cookie takes the spellings that browsers keep and people type", () => {
  const options = { domain: ".qa_2.example.com", sameSite: "STRICT", priority: "high" };
  const expected = "a=1; Domain=qa_2.example.com; SameSite=Strict; Priority=High";
  assert.equal(String(new Cookie("a", "1", options)), expected);
  assert.deepEqual([options.domain, "..example.com", "."].filter(isCookieDomain), [options.domain]);
  assert.throws(() => new Cookie("a", "1", { sameSite: "none" }), /needs secure/);
});

Deno.test("Cookie keeps a refused value out of its message", () => {
  assert.throws(() => new Cookie("a", "hunter2 x"), (error) => !error.message.includes("hunter2"));
});

Deno.test("Cookie takes what is just within the limits", () => {
  const options = { path: "/".repeat(1024), maxAge: 500 * 86_400 };
  assert.equal(new Cookie("a", "b".repeat(4095), options).maxAge, 43_200_000);
  assert.equal(String(new Cookie("a", "b", { maxAge: 0 })), "a=b; Max-Age=0");
});

Deno.test("Cookie enforces the name prefixes in any letter case", () => {
  const full = { secure: true, httpOnly: true, path: "/" };
  const breaks = { secure: false, httpOnly: false, path: "/a", domain: "example.com" };
  const needs = {
    "__Secure-": ["secure"],
    "__Host-": ["secure", "path", "domain"],
    "__Http-": ["secure", "httpOnly"],
    "__Host-Http-": ["secure", "httpOnly", "path", "domain"],
    "__Hosted": [],
  };
  for (const [prefix, fields] of Object.entries(needs)) {
    for (const name of [prefix, prefix.toLowerCase(), prefix.toUpperCase()]) {
      for (const [field, value] of Object.entries(breaks)) {
        const make = () => new Cookie(`${name}a`, "b", { ...full, [field]: value });
        if (fields.includes(field)) assert.throws(make, new RegExp(`${prefix} needs.* ${field}`));
        else assert.equal(make()[field], value);
      }
    }
  }
});

Deno.test("Cookie.clearString() adds what the cookie needs to be cleared", () => {
  for (
    const [name, options, attributes] of [
      ["rememberUser", { path: "/main" }, "; Path=/main"],
      ["a", undefined, ""],
      ["a", { domain: "example.com", secure: true }, "; Domain=example.com; Secure"],
      ["__secure-a", { secure: false }, "; Secure"],
      ["__Http-a", {}, "; Secure; HttpOnly"],
      ["__Host-Http-a", {}, "; Path=/; Secure; HttpOnly"],
      ["a", { partitioned: true }, "; Secure; SameSite=None; Partitioned"],
      ["a", { sameSite: "None" }, "; Secure; SameSite=None"],
    ]
  ) assert.equal(Cookie.clearString(name, options), `${name}=; ${CLEARED}${attributes}`);
  assert.throws(() => Cookie.clearString("__Host-a", { path: "/a" }), /needs path/);
  assert.throws(() => Cookie.clearString("a;b"), /^TypeError: name must/);
});

Deno.test("the predicates follow the grammar of RFC 6265bis for every character", () => {
  for (let code = 0; code < 0x180; code++) {
    const character = String.fromCharCode(code);
    const visible = code > 0x20 && code < 0x7f;
    for (const padding of ["a", "a".repeat(20)]) {
      const text = padding + character + padding;
      assert.equal(isCookieName(text), visible && !'"(),/:;<=>?@[\\]{}'.includes(character));
      assert.equal(isCookieValue(text), visible && !'",;\\'.includes(character));
      assert.equal(isPathOrExtension(text), (visible || code === 0x20) && character !== ";");
      assert.equal(isCookieDomain(text), /[A-Za-z0-9._-]/.test(character));
    }
  }
  for (const predicate of [isCookieName, isCookieValue, isCookieDomain, isPathOrExtension]) {
    assert.deepEqual([null, 1, ["a"], "a\n"].filter(predicate), []);
  }
  assert.deepEqual(["", " a", "a "].filter(isPathOrExtension), []);
  const long = ["a".repeat(64), "a.".repeat(127) + "a"];
  assert.deepEqual(["", "a.", "-a", "a-", "a..b", ...long].filter(isCookieDomain), []);
});
