import { existsSync } from "node:fs";
import { basename } from "node:path";

export interface Input {
  name: string;
  text: string;
  bytes: Uint8Array;
}

const DEBIAN_FILES = {
  "shared-mime-info": "/usr/share/mime/packages/freedesktop.org.xml",
  "libgirepository1.0-dev": "/usr/share/gir-1.0/GLib-2.0.gir",
  "iso-codes": "/usr/share/xml/iso-codes/iso_639-3.xml",
  "khronos-api": "/usr/share/khronos-api/gl.xml",
};

function input(name: string, bytes: Uint8Array): Input {
  let text: string | undefined;
  return {
    name,
    bytes,
    get text() {
      return text ??= new TextDecoder().decode(bytes);
    },
  };
}

export function debianFiles(): Input[] {
  const missing = Object.keys(DEBIAN_FILES).filter((name) => !existsSync(DEBIAN_FILES[name]));
  if (missing.length > 0) {
    console.error(`This benchmark reads files from Debian: apt-get install ${missing.join(" ")}`);
    Deno.exit(1);
  }
  return Object.values(DEBIAN_FILES).map((path) => input(basename(path), Deno.readFileSync(path)));
}

/** Real files from 50 KB to 6 MB, and then the largest of them three and nine times over. */
export function filesBySize(): Input[] {
  debianFiles();
  const files = [
    "/usr/share/xml/iso-codes/iso_639-2.xml",
    "/usr/share/gir-1.0/GIRepository-2.0.gir",
    "/usr/share/gir-1.0/GObject-2.0.gir",
    "/usr/share/gir-1.0/Gio-2.0.gir",
  ].map((path) => input(basename(path), Deno.readFileSync(path)));
  const { text } = files.at(-1);
  const root = text.slice(text.indexOf("<repository"));
  const repeated = [3, 9].map((times) =>
    input(`${times} x Gio`, new TextEncoder().encode(`<all>${root.repeat(times)}</all>`))
  );
  return [...files, ...repeated];
}

/** Whole numbers below a bound, the same ones for the same seed. */
export function seeded(seed: number): (bound: number) => number {
  return (bound) => {
    seed = (seed + 0x9e3779b9) | 0;
    let mixed = Math.imul(seed ^ seed >>> 16, 0x21f0aaad);
    mixed = Math.imul(mixed ^ mixed >>> 15, 0x735a2d97);
    return ((mixed ^ mixed >>> 15) >>> 0) % bound;
  };
}

export function repeat(count: number, make: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => make(index)).join("");
}

/** Generated documents of about 2 MB, each heavy in something that the Debian files are light in. */
export function otherKinds(): Input[] {
  const random = seeded(1);
  const words = (count: number, first = 0x61, letters = 26) =>
    repeat(
      count,
      () => repeat(2 + random(7), () => String.fromCodePoint(first + random(letters))) + " ",
    );
  const documents = {
    "text-heavy": `<book>\n${
      repeat(2500, () => `<p>${words(70)}<em>${words(3)}</em>\n${words(60)}</p>\n`)
    }</book>`,
    "non-Latin": `<словарь>\n${
      repeat(7000, (i) =>
        `  <статья n="${i}"><слово>${words(8, 0x430, 32)}</слово>` +
        `<訳>${words(6, 0x4e00, 2000)}${words(1, 0x1f600, 60)}</訳></статья>\n`)
    }</словарь>`,
    "CRLF": `<orders>\r\n${
      repeat(11000, (i) =>
        `\t<order id="${i}" total="${random(1e5) / 100}">\r\n\t\t<to>${words(3)}</to>\r\n` +
        `\t\t<note>${words(7)}\r\n${words(7)}</note>\r\n\t</order>\r\n`)
    }</orders>`,
    "entity-heavy": `<feed>\n${
      repeat(4000, (i) =>
        `<item link="/?id=${i}&amp;page=${random(9)}">${
          repeat(6, () =>
            `&lt;p class=&quot;a&quot;&gt;${words(4)}&#8217;s &amp; &lt;/p&gt;`)
        }</item>\n`)
    }</feed>`,
    "namespace-heavy": `<w:body xmlns:w="urn:example:w" xmlns:r="urn:example:r">${
      repeat(10000, (i) =>
        `<w:p w:rsid="${random(1e8)}" r:id="r${i}"><w:r><w:sz w:val="${random(30)}"/>` +
        `<w:t xml:space="preserve">${words(4)}</w:t></w:r>` +
        `<a:pic xmlns:a="urn:example:a"><a:off x="${random(999)}"/></a:pic></w:p>`)
    }</w:body>`,
  };
  return Object.entries(documents).map(([name, text]) =>
    input(name, new TextEncoder().encode(text))
  );
}
