const MAX_KNOWN = 4096

/** `work`, done once for each name. What throws is done again. */
export function once(work, nameOf) {
  const known = new Map()
  return (...args) => {
    const name = nameOf(...args)
    if (known.has(name)) return known.get(name)
    if (known.size >= MAX_KNOWN) known.clear()
    return known.set(name, work(...args)).get(name)
  }
}
