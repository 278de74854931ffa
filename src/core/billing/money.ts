const NANO_PER_USD = 1_000_000_000n;

/** Nano-USD as an exact decimal of USD, with no exponent and no trailing zeros: `0.0001475`. */
export function formatUsd(nanoUsd: number | bigint): string {
  const amount = BigInt(nanoUsd);
  if (amount < 0n) return `-${formatUsd(-amount)}`;
  const fraction = String(amount % NANO_PER_USD)
    .padStart(9, "0")
    .replace(/0+$/, "");
  return `${amount / NANO_PER_USD}${fraction && `.${fraction}`}`;
}
