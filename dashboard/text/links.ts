export interface Piece {
  text: string;
  isLink: boolean;
}

const ADDRESS = /\bhttps?:\/\/[^\s<>"`]+/gi;
const OPENERS = new Map([
  [")", "("],
  ["]", "["],
]);

/** Cuts a text into its http(s) links and what lies between them. No other scheme is ever a link. */
export function splitLinks(text: string): Piece[] {
  const pieces: Piece[] = [];
  let from = 0;
  for (const { 0: found, index } of text.matchAll(ADDRESS)) {
    const address = withoutPunctuation(found);
    if (!URL.canParse(address)) continue;
    pieces.push({ text: text.slice(from, index), isLink: false }, { text: address, isLink: true });
    from = index + address.length;
  }
  return [...pieces, { text: text.slice(from), isLink: false }].filter((piece) => piece.text !== "");
}

/** A full stop, or a bracket that the address did not open, belongs to the sentence. */
function withoutPunctuation(address: string): string {
  let end = address.length;
  for (; end > 0; end--) {
    const last = address.charAt(end - 1);
    const opener = OPENERS.get(last);
    const closesOwnBracket = opener && address.lastIndexOf(opener, end - 2) > address.lastIndexOf(last, end - 2);
    if (opener ? closesOwnBracket : !".,;:!?'".includes(last)) break;
  }
  return address.slice(0, end);
}
