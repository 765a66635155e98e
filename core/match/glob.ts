export function isGlob(text: string): boolean {
  return text.includes("*") || text.includes("?");
}

/**
 * Whether the whole text fits a pattern in which `*` is any run of characters and `?` is one. Only the latest star is
 * ever retried, so for a given pattern the time is linear in the text.
 */
export function globMatches(pattern: string, text: string): boolean {
  let inPattern = 0;
  let inText = 0;
  let afterStar = -1;
  let starEnd = 0;
  while (inText < text.length) {
    const wanted = pattern[inPattern];
    if (wanted === "*") {
      afterStar = ++inPattern;
      starEnd = inText;
    } else if (wanted === "?" || wanted === text[inText]) {
      inPattern++;
      inText += wanted === "?" ? widthAt(text, inText) : 1;
    } else if (afterStar < 0) return false;
    else {
      starEnd += widthAt(text, starEnd);
      inPattern = afterStar;
      inText = starEnd;
    }
  }
  while (pattern[inPattern] === "*") inPattern++;
  return inPattern === pattern.length;
}

function widthAt(text: string, index: number): number {
  return (text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1;
}
