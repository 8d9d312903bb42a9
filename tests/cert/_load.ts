// Usage: _load.ts DIRECTORY OPTIONS_JSON [ROUNDS]. Prints a line of JSON for each pair it gets.
import { generateSelfSignedCert, loadOrCreateCert } from "../../cert/mod.ts";

const [directory, json, rounds = "1"] = Deno.args;

// Children that race load the library first, and start together when their input ends.
await generateSelfSignedCert({ hosts: "warm", algorithm: "p-256" });
console.error("ready");
await new Response(Deno.stdin.readable).text();

for (let round = 0; round < Number(rounds); round++) {
  console.log(JSON.stringify((await loadOrCreateCert(directory, JSON.parse(json))).tls));
}
