// Control characters, line and paragraph separators, and the marks that reorder text.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_FORMS: Record<string, string | undefined> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes text safe for a log: a peer cannot forge a line or drive the terminal with it. */
export function escapeText(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0).toString(16);
    const long = code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`;
    return SHORT_FORMS[character] ?? long;
  });
}
