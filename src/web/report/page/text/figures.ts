// Figures, made fit for a plot.

/** `digits` significant digits at most, and never fewer than those before the point. */
export function brief(value: number, digits = 4): string {
  if (!Number.isFinite(value)) return value < 0 ? '-∞' : '∞'
  const size = Math.abs(value)
  if (size !== 0 && (size < 1e-4 || size >= 1e13))
    return value.toExponential(digits - 1).replace(/\.?0*e\+?/, 'e')
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)))
}

/** The ratio that has this logarithm. */
export function briefRatio(logarithm: number): string {
  const size = Math.abs(logarithm)
  if (size >= 700) return logarithm < 0 ? '<1e-300' : '>1e300'
  // Near 1, three digits of the ratio would say nothing.
  if (size < 0.1) return Math.exp(logarithm).toFixed(Math.min(10, 1 - Math.floor(Math.log10(size || 0.01))))
  return Math.exp(logarithm).toPrecision(3).replace('+', '')
}
