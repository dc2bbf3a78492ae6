// How the names of columns and categories are compared.

const MAX_FOLDED = 1000
const MAX_FOLDED_LENGTH = 2000

/** Folding can be slow. An expression that folded a long text again and again, for one row only, would show that row by its time. */
const folded = new Map<string, string>()

/** The key for comparing names and categories: blind to case, spaces or underscores, and Unicode form. */
export function foldName(text: string): string {
  // Codes come by the million, and most are plain.
  if (/^[a-z\d.-]*$/i.test(text)) return text.toLowerCase()
  const known = folded.get(text)
  if (known !== undefined) return known
  const key = fold(text)
  if (folded.size === MAX_FOLDED) folded.clear()
  if (text.length <= MAX_FOLDED_LENGTH) folded.set(text, key)
  return key
}

function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase().replace(/[ _]+/g, ' ').trim()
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

const MAX_SPELLINGS = 10_000

type Index = (name: string) => number | undefined

/** Several readers of one column ask for the same list, which may have a million codes. */
const indexes = new WeakMap<readonly string[], Index>()

/** Finds a name in a list that does not change, blind to case and spacing. Of two that are alike, it finds the later. */
export function indexByName(list: readonly string[]): Index {
  const known = indexes.get(list)
  if (known) return known
  // This is done at once. If it waited for the first row that passes a filter, its time would show whether one does.
  const positions = new Map<string, number>()
  for (const [i, each] of list.entries()) positions.set(foldName(each), i)
  // A column's few spellings come again in every row, and folding one can be slow.
  const spellings = new Map<string, number>()
  const index: Index = (name) => {
    const position = spellings.get(name) ?? positions.get(foldName(name))
    if (position !== undefined && spellings.size < MAX_SPELLINGS) spellings.set(name, position)
    return position
  }
  indexes.set(list, index)
  return index
}

/** The item with this name. Without a name, it is the only item, if there is just one. */
export function named<T extends { readonly name: string }>(
  items: readonly T[],
  name: string | undefined,
): T | undefined {
  if (name === undefined) return items.length === 1 ? items[0] : undefined
  const key = foldName(name)
  return items.find((item) => foldName(item.name) === key)
}
