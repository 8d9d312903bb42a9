// Sets a Maven project's version, and changes no other byte of the file:
//
//   deno run -RW bump_version.ts pom.xml 1.3.0
import { fromBytes, selectOne, toBytes, type XmlElement } from "@plinth/kit/xml";

const [path, version] = Deno.args;
if (!path || !version) throw new Error("Usage: bump_version.ts POM VERSION");

const pom = fromBytes(await Deno.readFile(path), { preserve: true });
const defaultNamespace = pom.element.namespace;
const own = selectOne<XmlElement>(pom, "/project/version", { defaultNamespace });
if (!own) throw new Error(`${path} has no version of its own`);

console.log(`${own.textContent} -> ${version}`);
own.textContent = version;
await Deno.writeFile(path, toBytes(pom));
