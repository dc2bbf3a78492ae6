// How the names of columns and categories are compared.

/** The key for comparing names and categories: blind to case, spaces or underscores, and Unicode form. */
export function foldName(text: string): string {
  // Codes come by the million, and most are plain.
  if (/^[a-z\d.-]*$/i.test(text)) return text.toLowerCase()
  const visible = text.normalize('NFKC').replace(/\p{Cf}/gu, '')
  return visible
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replace(/[\s_]+/g, ' ')
    .trim()
    .normalize('NFC')
}

/** A name without the comment sign that numpy, among others, puts before the header. */
export const uncommented = (name: string): string => name.replace(/^#+ */, '')

/** Finds a name in a list, blind to case and spacing. */
export function indexByName(list: readonly string[]): (name: string) => number | undefined {
  const exact = new Map(list.map((name, i) => [name, i]))
  const folded = new Map(list.map((name, i) => [foldName(name), i]))
  for (const name of list) exact.set(name, folded.get(foldName(name)) ?? 0)
  return (name) => exact.get(name) ?? folded.get(foldName(name))
}
