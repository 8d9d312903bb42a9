// Uses the modules that need web APIs only, and prints what came of it. Its argument is a wsync URL.
import { CookieJar } from "@plinth/kit/cookie";
import { connect } from "@plinth/kit/wsync/client";
import { readElements, toString } from "@plinth/kit/xml";
import process from "node:process";

const keys = [crypto.getRandomValues(new Uint8Array(32))];
const writer = new CookieJar(new Request("https://example.com"), { keys });
await writer.setSealed("a", "naïve; 😀");
const [header] = writer.apply(Response.redirect("https://example.com")).headers.getSetCookie();
const reader = new CookieJar(new Headers({ cookie: header.split(";")[0] }), { keys });

let xml = "";
const source = new Response('<list><item id="1">é &amp; b</item></list>').body;
for await (const item of readElements(source, "item")) xml += toString(item);

const clock = await connect(process.argv[2]);
const clockAgrees = Math.abs(clock.now() - Date.now()) < 1000;
await clock.close();

console.log(JSON.stringify({ cookie: await reader.getSealed("a"), xml, clockAgrees }));
