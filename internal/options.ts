// An option is never ignored to the caller's harm.
//
// Programs pass objects with extra keys, so a key that means nothing here is ignored. But someone
// who writes `httponly`, or Deno's `hostname` for `host`, believes that it took effect. Such a key
// is honoured where its meaning is plain, and is otherwise refused with the name of the right one.

import { checkObject } from "./check.ts";

const REMEMBERED_KEYS = 16;

/** Turns another API's option into options of ours, or throws {@linkcode unsupportedOption}. */
type Translate<T> = (value: unknown, options: T) => Partial<T> | undefined;

/** The keys that one kind of options object may have. All of them match in any letter case. */
export interface OptionNames<T> {
  readonly known: readonly (keyof T & string)[];
  /** Other APIs' names for a known option, with the same meaning and unit. */
  readonly synonyms?: Readonly<Record<string, keyof T & string>>;
  /** Other APIs' options whose meaning depends on their value, or on the other options. */
  readonly translated?: Readonly<Record<string, Translate<T>>>;
  /** Other APIs' options that would protect the caller, each with what to do instead. */
  readonly refused?: Readonly<Record<string, string>>;
}

/** `advice` completes the sentence, as in "use tls.clientCaCerts". */
export function unsupportedOption(key: string, advice: string): TypeError {
  return new TypeError(`${key} is not an option here: ${advice}`);
}

/**
 * Makes the function that reads one kind of options object. That function returns its argument when
 * there is nothing to honour, and otherwise a copy under the known names. An option given under its
 * own name always wins. The values are left for the caller to check.
 */
export function optionsReader<T extends object>(
  names: OptionNames<T>,
): (options: T, name?: string) => T {
  const known = new Set<string>(names.known);
  let strangers: Map<string, Translate<T>> | undefined;
  // A program passes the same keys in the same order each time. Remembering which key needed
  // nothing at each position saves the look-ups, which cost a third of writing a cookie.
  const harmless: string[] = new Array(REMEMBERED_KEYS).fill("");
  return (options, name = "options") => {
    checkObject(name, options);
    let read = options;
    let position = -1;
    for (const key in options) {
      position = (position + 1) % REMEMBERED_KEYS;
      if (key === harmless[position]) continue;
      // A signal in the place of `{ signal }` shows itself by this method.
      if (key === "throwIfAborted" && known.has("signal")) return { signal: options } as T;
      const translate = known.has(key)
        ? undefined
        : (strangers ??= translators(names)).get(key.toLowerCase());
      if (translate === undefined) harmless[position] = key;
      else if (!asksForNothing(options[key])) {
        const meant = translate(options[key], read);
        if (meant !== undefined) read = { ...meant, ...pick(read, names.known) } as T;
      }
    }
    return read;
  };
}

function asksForNothing(value: unknown): boolean {
  return value === undefined || value === null || value === false;
}

/** What to do with each key that is not a known one, by its lower-case spelling. */
function translators<T>(names: OptionNames<T>): Map<string, Translate<T>> {
  const { known, synonyms = {}, translated = {}, refused = {} } = names;
  const all = new Map<string, Translate<T>>();
  const rename = (from: string, to: string) =>
    all.set(from.toLowerCase(), (value) => ({ [to]: value }) as Partial<T>);
  for (const key of known) rename(key, key);
  if (all.has("signal")) rename("abortSignal", "signal");
  for (const [from, to] of Object.entries(synonyms)) rename(from, to);
  for (const [key, translate] of Object.entries(translated)) all.set(key.toLowerCase(), translate);
  for (const [key, advice] of Object.entries(refused)) {
    all.set(key.toLowerCase(), () => {
      throw unsupportedOption(key, advice);
    });
  }
  return all;
}

/** Reads each option by name, where a spread would miss inherited ones and a class's getters. */
function pick<T>(options: T, keys: readonly (keyof T)[]): Partial<T> {
  const picked: Partial<T> = {};
  for (const key of keys) if (options[key] !== undefined) picked[key] = options[key];
  return picked;
}
