import { XmlSyntaxError } from "@plinth/kit/xml";

/** What a read gives, or the syntax error that it throws. Any other error is a fault. */
export async function outcome(work: () => unknown) {
  try {
    return await work();
  } catch (error) {
    if (error instanceof XmlSyntaxError) return error;
    throw error;
  }
}
