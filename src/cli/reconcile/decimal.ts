/** Powers of ten from a unit to nano-USD. */
export const DOLLARS = 9;
export const CENTS = 7;

const DECIMAL = /^([+-]?)(?=\.?\d)(\d{0,30})(?:\.(\d{0,60}))?(?:e([+-]?\d{1,4}))?$/i;
const MAX_EXPONENT = 30;

/**
 * A decimal times ten to the power of `scale`, rounded half away from zero, with no float on the way.
 * Undefined if `text` is no decimal. Exponents are read because OpenAI writes zero as `0E-6176`.
 */
export function scaleDecimal(text: string, scale: number): bigint | undefined {
  const [matched, sign, whole = "", fraction = "", exponent = "0"] = DECIMAL.exec(text) ?? [];
  if (matched === undefined || Number(exponent) > MAX_EXPONENT) return undefined;
  const digits = BigInt(whole + fraction);
  const shift = scale + Number(exponent) - fraction.length;
  const power = 10n ** BigInt(Math.abs(shift));
  const size = shift >= 0 ? digits * power : (digits + power / 2n) / power;
  return sign === "-" ? -size : size;
}
