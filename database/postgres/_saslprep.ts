// SASLprep (RFC 4013) gives one spelling to a password that Unicode can write in several ways. The
// server prepares a password before it stores its SCRAM verifier, so the client has to do the same.
// The tables are those of RFC 3454, as code points in hexadecimal. They are fixed at Unicode 3.2,
// which is why the runtime's own character properties cannot stand in for them.

/** Table C.1.2. */
const SPACES = "a0 1680 2000-200b 202f 205f 3000";

/** Table B.1. */
const INVISIBLE = "ad 34f 1806 180b-180d 200b-200d 2060 fe00-fe0f feff";

/** Tables A.1 and C.1.2 to C.9: unassigned in Unicode 3.2, or prohibited. */
const PROHIBITED = `
  0-1f 7f-a0 221 234-24f 2ae-2af 2ef-2ff 340-341 350-35f 370-373 376-379 37b-37d 37f-383 38b 38d
  3a2 3cf 3f7-3ff 487 4cf 4f6-4f7 4fa-4ff 510-530 557-558 560 588 58b-590 5a2 5ba 5c5-5cf 5eb-5ef
  5f5-60b 60d-61a 61c-61e 620 63b-63f 656-65f 6dd 6ee-6ef 6ff 70e-70f 72d-72f 74b-77f 7b2-900 904
  93a-93b 94e-94f 955-957 971-980 984 98d-98e 991-992 9a9 9b1 9b3-9b5 9ba-9bb 9bd 9c5-9c6 9c9-9ca
  9ce-9d6 9d8-9db 9de 9e4-9e5 9fb-a01 a03-a04 a0b-a0e a11-a12 a29 a31 a34 a37 a3a-a3b a3d a43-a46
  a49-a4a a4e-a58 a5d a5f-a65 a75-a80 a84 a8c a8e a92 aa9 ab1 ab4 aba-abb ac6 aca ace-acf ad1-adf
  ae1-ae5 af0-b00 b04 b0d-b0e b11-b12 b29 b31 b34-b35 b3a-b3b b44-b46 b49-b4a b4e-b55 b58-b5b b5e
  b62-b65 b71-b81 b84 b8b-b8d b91 b96-b98 b9b b9d ba0-ba2 ba5-ba7 bab-bad bb6 bba-bbd bc3-bc5 bc9
  bce-bd6 bd8-be6 bf3-c00 c04 c0d c11 c29 c34 c3a-c3d c45 c49 c4e-c54 c57-c5f c62-c65 c70-c81 c84
  c8d c91 ca9 cb4 cba-cbd cc5 cc9 cce-cd4 cd7-cdd cdf ce2-ce5 cf0-d01 d04 d0d d11 d29 d3a-d3d
  d44-d45 d49 d4e-d56 d58-d5f d62-d65 d70-d81 d84 d97-d99 db2 dbc dbe-dbf dc7-dc9 dcb-dce dd5 dd7
  de0-df1 df5-e00 e3b-e3e e5c-e80 e83 e85-e86 e89 e8b-e8c e8e-e93 e98 ea0 ea4 ea6 ea8-ea9 eac eba
  ebe-ebf ec5 ec7 ece-ecf eda-edb ede-eff f48 f6b-f70 f8c-f8f f98 fbd fcd-fce fd0-fff 1022 1028
  102b 1033-1035 103a-103f 105a-109f 10c6-10cf 10f9-10fa 10fc-10ff 115a-115e 11a3-11a7 11fa-11ff
  1207 1247 1249 124e-124f 1257 1259 125e-125f 1287 1289 128e-128f 12af 12b1 12b6-12b7 12bf 12c1
  12c6-12c7 12cf 12d7 12ef 130f 1311 1316-1317 131f 1347 135b-1360 137d-139f 13f5-1400 1677-1680
  169d-169f 16f1-16ff 170d 1715-171f 1737-173f 1754-175f 176d 1771 1774-177f 17dd-17df 17ea-17ff
  180e-180f 181a-181f 1878-187f 18aa-1dff 1e9c-1e9f 1efa-1eff 1f16-1f17 1f1e-1f1f 1f46-1f47
  1f4e-1f4f 1f58 1f5a 1f5c 1f5e 1f7e-1f7f 1fb5 1fc5 1fd4-1fd5 1fdc 1ff0-1ff1 1ff5 1fff-200f
  2028-202f 2053-2056 2058-206f 2072-2073 208f-209f 20b2-20cf 20eb-20ff 213b-213c 214c-2152
  2184-218f 23cf-23ff 2427-243f 244b-245f 24ff 2614-2615 2618 267e-267f 268a-2700 2705 270a-270b
  2728 274c 274e 2753-2755 2757 275f-2760 2795-2797 27b0 27bf-27cf 27ec-27ef 2b00-2e7f 2e9a
  2ef4-2eff 2fd6-3000 3040 3097-3098 3100-3104 312d-3130 318f 31b8-31ef 321d-321f 3244-3250
  327c-327e 32cc-32cf 32ff 3377-337a 33de-33df 33ff 4db6-4dff 9fa6-9fff a48d-a48f a4c7-abff
  d7a4-f8ff fa2e-fa2f fa6b-faff fb07-fb12 fb18-fb1c fb37 fb3d fb3f fb42 fb45 fbb2-fbd2 fd40-fd4f
  fd90-fd91 fdc8-fdef fdfd-fdff fe10-fe1f fe24-fe2f fe47-fe48 fe53 fe67 fe6c-fe6f fe75 fefd-ff00
  ffbf-ffc1 ffc8-ffc9 ffd0-ffd1 ffd8-ffd9 ffdd-ffdf ffe7 ffef-102ff 1031f 10324-1032f 1034b-103ff
  10426-10427 1044e-1cfff 1d0f6-1d0ff 1d127-1d129 1d173-1d17a 1d1de-1d3ff 1d455 1d49d 1d4a0-1d4a1
  1d4a3-1d4a4 1d4a7-1d4a8 1d4ad 1d4ba 1d4bc 1d4c1 1d4c4 1d506 1d50b-1d50c 1d515 1d51d 1d53a 1d53f
  1d545 1d547-1d549 1d551 1d6a4-1d6a7 1d7ca-1d7cd 1d800-1ffff 2a6d7-2f7ff 2fa1e-10ffff`;

/** Table D.1. Here and below, a range runs on across prohibited characters. */
const RIGHT_TO_LEFT = `
  5be 5c0 5c3 5d0-5f4 61b-64a 66d-66f 671-6d5 6e5-6e6 6fa-710 712-72c 780-7a5 7b1 fb1d fb1f-fb28
  fb2a-fd3d fd50-fdfc fe70-fefc`;

/** Table D.2. */
const LEFT_TO_RIGHT = `
  41-5a 61-7a aa b5 ba c0-d6 d8-f6 f8-2b8 2bb-2c1 2d0-2d1 2e0-2e4 2ee 37a 386 388-3f5 400-482
  48a-589 903-939 93d-940 949-94c 950 958-961 964-970 982-9b9 9be-9c0 9c7-9cc 9d7-9e1 9e6-9f1
  9f4-9fa a05-a39 a3e-a40 a59-a6f a72-a74 a83-ab9 abd-ac0 ac9-acc ad0-aef b02-b39 b3d-b3e b40
  b47-b4c b57-b70 b83-bbf bc1-bcc bd7-c39 c41-c44 c60-cbe cc0-cc4 cc7-ccb cd5-d40 d46-d4c d57-dc6
  dcf-dd1 dd8-e30 e32-e33 e40-e46 e4f-eb0 eb2-eb3 ebd-ec6 ed0-f17 f1a-f34 f36 f38 f3e-f6a f7f f85
  f88-f8b fbe-fc5 fc7-102c 1031 1038 1040-1057 10a0-169a 16a0-1711 1720-1731 1735-1751 1760-1770
  1780-17b6 17be-17c5 17c7-17c8 17d4-17da 17dc-17e9 1810-18a8 1e00-1fbc 1fbe 1fc2-1fcc 1fd0-1fdb
  1fe0-1fec 1ff2-1ffc 2071 207f 2102 2107 210a-2113 2115 2119-211d 2124 2126 2128 212a-212d
  212f-2131 2133-2139 213d-213f 2145-2149 2160-2183 2336-237a 2395 249c-24e9 3005-3007 3021-3029
  3031-3035 3038-303c 3041-3096 309d-309f 30a1-30fa 30fc-3243 3260-32b0 32c0-a48c ac00-fb17
  ff21-ff3a ff41-ff5a ff66-ffdc 10300-1d166 1d16a-1d172 1d183-1d184 1d18c-1d1a9 1d1ae-1d7c9
  20000-2fa1d`;

/** Like PostgreSQL, this leaves a password as it is where the RFC would refuse it. */
export function saslprep(password: string): string {
  if (/^[ -~]*$/.test(password)) return password;
  const mapped = password.replace(anyOf(SPACES), " ").replace(anyOf(INVISIBLE), "");
  // PostgreSQL judges the characters before it normalizes them, and the RFC afterwards.
  const allowed = mapped !== "" && !anyOf(PROHIBITED).test(mapped) && hasOneDirection(mapped);
  return allowed ? mapped.normalize("NFKC") : password;
}

/** Right-to-left text must start and end with such a letter, and hold no left-to-right one. */
function hasOneDirection(text: string): boolean {
  const rightToLeft = [...text].map((char) => anyOf(RIGHT_TO_LEFT).test(char));
  if (!rightToLeft.includes(true)) return true;
  return rightToLeft[0]! && rightToLeft.at(-1)! && !anyOf(LEFT_TO_RIGHT).test(text);
}

function anyOf(table: string): RegExp {
  return new RegExp(`[${table.replace(/\s*(\w+)/g, "\\u{$1}")}]`, "gu");
}
