// Unpacks a workbook through fflate, and reads what all of its sheets share.
import { strFromU8, unzipSync } from 'fflate'
import { tooLarge } from '../../errors.js'
import { checkCrc } from '../crc.js'
import { notText } from '../encoding.js'
import { isTrue, unescaped, walk } from './xml.js'

export const MAX_WORKBOOK_BYTES = 256 << 20
export const SAVE_AS_CSV = 'Save the sheet as CSV.'

/** What a number is shown as, where that changes its meaning. A count stands for leading zeros, as in 007. */
export type Format = 'date' | 'percent' | number | undefined

export interface Sheet {
  readonly name: string
  readonly hidden: boolean
  xml(): string
}

export interface Workbook {
  /** Those that hold cells, in the order of their tabs. */
  readonly sheets: Sheet[]
  readonly strings: readonly string[]
  /** By a cell's style. */
  readonly formats: readonly Format[]
  startsIn1904: boolean
  /** A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to do it. */
  isUncalculated: boolean
}

/** The formats that a file does not spell out (ECMA-376, part 1, 18.8.30). */
function builtInFormat(id: number): Format {
  if ([9, 10, 67, 68].includes(id)) return 'percent'
  const isIn = (from: number, to: number): boolean => id >= from && id <= to
  return isIn(14, 22) || isIn(27, 36) || isIn(45, 47) || isIn(50, 58) || isIn(71, 81) ? 'date' : undefined
}

function formatOf(code: string): Format {
  if (/^00+$/.test(code)) return code.length
  // Less its literal text, colours, conditions and locale. [h] counts hours.
  const symbols = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|General/gi, '')
  if (symbols.includes('%')) return 'percent'
  return /[ymdhs]/i.test(symbols) && !/[#?]|0\.0|^0/.test(symbols) ? 'date' : undefined
}

function readFormats(xml: string): Format[] {
  const codes = new Map<string | undefined, Format>()
  const formats: Format[] = []
  let section = ''
  walk(xml, {
    open(tag, attributes) {
      if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(tag)) section = tag
      const { numFmtId: id, formatCode = '' } = attributes()
      if (tag === 'numFmt' && section === 'numFmts') codes.set(id, formatOf(formatCode))
      if (tag === 'xf' && section === 'cellXfs')
        formats.push(codes.has(id) ? codes.get(id) : builtInFormat(Number(id)))
    },
  })
  return formats
}

function readStrings(xml: string): string[] {
  const strings: string[] = []
  walk(xml, {
    open: (tag) => tag === 'si' && strings.push(''),
    text: (piece) => strings.push(strings.pop() + piece),
  })
  return strings.map(unescaped)
}

/** Those of the archive's entries, in the order of its directory, which fflate has found sound (APPNOTE 4.3). */
function checksumsOf(bytes: Uint8Array, count: number): number[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const [u16, u32] = [(i: number) => view.getUint16(i, true), (i: number) => view.getUint32(i, true)]
  let end = bytes.length - 22
  while (u32(end) !== 0x06054b50) end--
  const isZip64 = u32(end - 20) === 0x07064b50
  let entry = u32(isZip64 ? u32(end - 12) + 48 : end + 16)
  return Array.from({ length: count }, () => {
    const checksum = u32(entry + 16) | 0
    entry += 46 + u16(entry + 28) + u16(entry + 30) + u16(entry + 32)
    return checksum
  })
}

export function readWorkbook(bytes: Uint8Array, file: string): Workbook {
  // fflate unpacks no more of a part than the size that it declares.
  let size = 0
  let entries = 0
  /** With their places in the directory. */
  const paths = new Map<string, number>()
  unzipSync(bytes, {
    filter({ name, originalSize, size: packedSize }) {
      entries++
      if (!/\.(xml|rels)$/.test(name)) return false
      size += Math.max(originalSize, packedSize)
      paths.set(name, entries - 1)
      return false
    },
  })
  const folder = ['xl/', ''].find((each) => paths.has(`${each}workbook.xml`))
  if (folder === undefined)
    throw notText(
      `The data file "${file}"`,
      'a ZIP archive or a spreadsheet (.ods, .xlsb, .numbers), but no .xlsx',
    )
  if (size > MAX_WORKBOOK_BYTES) throw tooLarge(file, 'bytes when unpacked', MAX_WORKBOOK_BYTES, SAVE_AS_CSV)
  const checksums = checksumsOf(bytes, entries)
  const part = (path = ''): string => {
    const place = paths.get(path)
    if (place === undefined) return ''
    const found = unzipSync(bytes, { filter: ({ name }) => name === path })[path] ?? new Uint8Array()
    checkCrc(found, checksums[place])
    return strFromU8(found)
  }

  // Sheets by their id, and other parts by their kind.
  const targets = new Map<string | undefined, string>()
  walk(part(`${folder}_rels/workbook.xml.rels`), {
    open(_, attributes) {
      const { Id, Type = '', Target = '' } = attributes()
      const kind = Type.split('/').at(-1)
      targets.set(
        kind === 'worksheet' ? Id : kind,
        Target.startsWith('/') ? Target.slice(1) : folder + Target,
      )
    },
  })
  const workbook: Workbook = {
    sheets: [],
    strings: readStrings(part(targets.get('sharedStrings') ?? `${folder}sharedStrings.xml`)),
    formats: readFormats(part(targets.get('styles') ?? `${folder}styles.xml`)),
    startsIn1904: false,
    isUncalculated: false,
  }
  walk(part(`${folder}workbook.xml`), {
    open(tag, attributes) {
      const { name = '', state = 'visible', id, date1904, fullCalcOnLoad } = attributes()
      workbook.startsIn1904 ||= isTrue(date1904)
      workbook.isUncalculated ||= isTrue(fullCalcOnLoad)
      if (tag === 'sheet' && targets.has(id))
        workbook.sheets.push({
          name: unescaped(name),
          hidden: state !== 'visible',
          xml: () => part(targets.get(id)),
        })
    },
  })
  return workbook
}
