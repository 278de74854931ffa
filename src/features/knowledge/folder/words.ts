// Text is cut into words here and not by the store, so that both stores find the same passages.

const MOST_QUERY_WORDS = 48;
const LONGEST_WORD = 64;
const WORD = /[\p{L}\p{N}\p{M}]+/gu;
/** Scripts that put no spaces between words. Each pair of neighbouring characters is taken for a word. */
const UNSPACED =
  /([\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー]+)/u;

/** A question is mostly these, and a match on one says nothing. */
const FILLERS = new Set(
  `a about after again all also am an and any are as at be because been before being both but by can could
  did do does doing each for from had has have having he hello her here hi him his how i if in into is it its
  just many me more most much my no nor not of on once only or other our own please s same she should so some
  such t tell than thank thanks that the their them then there these they this those through to too until
  very was we were what when where which while who whom why will with would you your`.split(/\s+/),
);

export function wordsOf(text: string): string[] {
  const plain = text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize("NFC")
    .toLowerCase();
  return (plain.match(WORD) ?? [])
    .flatMap((run) => run.split(UNSPACED).flatMap((part, index) => (index % 2 === 1 ? pairsOf(part) : part)))
    .filter((word) => word !== "" && word.length <= LONGEST_WORD && !FILLERS.has(word));
}

export function queryWords(query: string): string[] {
  return [...new Set(wordsOf(query))].slice(0, MOST_QUERY_WORDS);
}

function pairsOf(run: string): string[] {
  const characters = [...run];
  return characters.length === 1
    ? characters
    : characters.slice(1).map((second, index) => characters[index] + second);
}
