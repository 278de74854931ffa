import { MAX_FIELDS, MAX_VALUES } from "../../../../protocol/constants.ts";

/** The bytes that follow the first one of a nil, a boolean or a number. */
const SCALAR_SIZES: ReadonlyMap<number, number> = new Map([
  ...[0xc0, 0xc2, 0xc3].map((type) => [type, 0] as const),
  // From 0xca on: two floats, four unsigned integers and four signed ones.
  ...[4, 8, 1, 2, 4, 8, 1, 2, 4, 8].map((size, index) => [0xca + index, size] as const),
]);
const [FIXMAP, FIXARRAY, FIXSTR, NIL, NEGATIVE_FIXINT] = [0x80, 0x90, 0xa0, 0xc0, 0xe0];
const [FIXEXT_1, STR_8, STR_32, ARRAY_16, MAP_16] = [0xd4, 0xd9, 0xdb, 0xdc, 0xde];

/**
 * Whether a frame keeps to JSON's types, and to its limits on values and fields, told from its headers
 * before anything is built. It may throw on a frame that is cut short.
 */
export function isPlainAndBounded(frame: Buffer): boolean {
  let position = 0;
  let values = 1;
  const readSize = (bytes: number): number => {
    position += bytes;
    return frame.readUIntBE(position - bytes, bytes);
  };
  for (let unread = 1; unread > 0; unread--) {
    const type = frame.readUInt8(position++);
    if (type < FIXMAP || type >= NEGATIVE_FIXINT) continue;
    if (type < FIXSTR || type >= ARRAY_16) {
      const isMap = type < FIXARRAY || type >= MAP_16;
      const count = type < FIXSTR ? type & 0x0f : readSize(type % 2 === 0 ? 2 : 4);
      values += count;
      unread += isMap ? 2 * count : count;
      if (values > MAX_VALUES || (isMap && count > MAX_FIELDS)) return false;
    } else if (type < NIL || (type >= STR_8 && type <= STR_32)) {
      const length = type < NIL ? type & 0x1f : readSize(1 << (type - STR_8));
      position += length;
    } else if (type === FIXEXT_1 && frame[position] === 0) {
      // `msgpackr`'s way to write `undefined`.
      position += 2;
    } else {
      const size = SCALAR_SIZES.get(type);
      if (size === undefined) return false;
      position += size;
    }
  }
  return true;
}
