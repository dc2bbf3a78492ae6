// What read-excel-file does not tell. It gives an error or a formula without a result as an empty
// cell, and knows nothing of merged cells, hidden things or what a number is shown as.
import { strFromU8, unzipSync } from 'fflate'
import { Parser } from 'saxen'
import { notText } from './encoding.js'
import { tooLarge } from './grid.js'

export const MAX_WORKBOOK_BYTES = 256 << 20
/** Rows times columns, as the library fills the whole rectangle. */
export const MAX_SHEET_CELLS = 20_000_000
export const SAVE_AS_CSV = 'Save the sheet as CSV.'

/** A row and a column, both from 0. */
export type Address = readonly [number, number]

export interface SheetMarks {
  readonly faults: [Address, string][]
  /** Numbers that are shown as a percentage ("%"), or with leading zeros ("000"). */
  readonly formats: [Address, string][]
  readonly merges: [Address, Address][]
  hiddenRows: number
}

export interface Sheet {
  readonly name: string
  readonly hidden: boolean
  marks(): SheetMarks
}

type Attributes = Record<string, string | undefined>

/** Tags and attributes are named without their prefix. */
function walk(
  xml: Uint8Array | undefined,
  onOpen: (tag: string, attributes: () => Attributes) => void,
  onText?: (text: string) => void,
): void {
  const local = (name: string): string => name.slice(name.indexOf(':') + 1)
  const parser = new Parser()
  parser.on('openTag', (tag, attributes, decode) =>
    onOpen(local(tag), () => {
      const found: Attributes = {}
      for (const [name, value] of Object.entries(attributes())) found[local(name)] = decode(value)
      return found
    }),
  )
  if (onText) parser.on('text', onText)
  if (xml) parser.parse(strFromU8(xml))
}

const isTrue = (value: string | undefined): boolean => value === '1' || value === 'true'

function addressOf(reference = ''): Address {
  const [, letters = '', digits] = /^([A-Z]+)(\d+)$/.exec(reference) ?? []
  if (!digits) throw new Error('a cell has no address')
  return [
    Number(digits) - 1,
    [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0) - 1,
  ]
}

/** For each style, "%", a run of zeros or nothing. */
function readFormats(xml: Uint8Array | undefined): (string | undefined)[] {
  const codes = new Map<string | undefined, string>([
    ['9', '%'],
    ['10', '%'],
  ])
  const styles: (string | undefined)[] = []
  let section = ''
  walk(xml, (tag, attributes) => {
    if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(tag)) section = tag
    if (tag === 'xf' && section === 'cellXfs') styles.push(codes.get(attributes().numFmtId))
    if (tag !== 'numFmt' || section !== 'numFmts') return
    const { numFmtId, formatCode = '' } = attributes()
    if (/^00+$/.test(formatCode)) codes.set(numFmtId, formatCode)
    else if (formatCode.replace(/"[^"]*"|[\\_*]./g, '').includes('%')) codes.set(numFmtId, '%')
  })
  return styles
}

function readMarks(
  xml: Uint8Array | undefined,
  styles: readonly (string | undefined)[],
  isUncalculated: boolean,
  file: string,
): SheetMarks {
  const marks: SheetMarks = { faults: [], formats: [], merges: [], hiddenRows: 0 }
  let [height, width] = [1, 1]
  let cell: Attributes = {}
  let [tagNow, value, isFormula] = ['', '', false]
  const endCell = (): void => {
    if (value === '' && !isFormula) return
    const address = addressOf(cell.r)
    width = Math.max(width, address[1] + 1)
    height = Math.max(height, address[0] + 1)
    const format = styles[Number(cell.s)]
    if (cell.t === 'e') marks.faults.push([address, value])
    else if (value === '' ? cell.t !== 'str' : isFormula && isUncalculated && value === '0')
      marks.faults.push([address, 'a formula without a result'])
    else if (format) marks.formats.push([address, format])
  }
  walk(
    xml,
    (tag, attributes) => {
      tagNow = tag
      if (tag === 'c') {
        endCell()
        ;[cell, value, isFormula] = [attributes(), '', false]
      } else if (tag === 'f' && cell.r) isFormula = true
      else if (tag === 'extLst') {
        endCell()
        ;[cell, value, isFormula] = [{}, '', false]
      } else if (tag === 'row') {
        const { r = 0, hidden } = attributes()
        if (Number(r) > MAX_SHEET_CELLS) height = Number(r)
        if (isTrue(hidden)) marks.hiddenRows++
      } else if (tag === 'mergeCell') {
        const [from, to = from] = attributes().ref?.split(':') ?? []
        marks.merges.push([addressOf(from), addressOf(to)])
      }
    },
    (text) => {
      if (tagNow === 'v' || tagNow === 't') value += text.trim()
    },
  )
  endCell()
  const merged = marks.merges.reduce((sum, [from, to]) => sum + Math.abs(to[0] - from[0]), 0)
  if (Math.max(height * width, merged) > MAX_SHEET_CELLS)
    throw tooLarge(file, 'cells in a sheet', MAX_SHEET_CELLS, SAVE_AS_CSV)
  return marks
}

/** The sheets that hold cells, in the order of their tabs. */
export function readSheets(bytes: Uint8Array, file: string): Sheet[] {
  // fflate unpacks no more of a part than the size that it declares.
  let size = 0
  const paths: string[] = []
  unzipSync(bytes, {
    filter({ name, originalSize, size: packedSize }) {
      if (/\.(xml|rels)$/.test(name)) size += Math.max(originalSize, packedSize)
      paths.push(name)
      return false
    },
  })
  if (!paths.includes('xl/workbook.xml'))
    throw notText(
      `The data file "${file}"`,
      'a ZIP archive or a spreadsheet (.ods, .xlsb, .numbers), but no .xlsx',
    )
  if (size > MAX_WORKBOOK_BYTES) throw tooLarge(file, 'bytes when unpacked', MAX_WORKBOOK_BYTES, SAVE_AS_CSV)
  const part = (path = ''): Uint8Array | undefined =>
    path.endsWith('.xml') || path.endsWith('.rels')
      ? unzipSync(bytes, { filter: ({ name }) => name === path })[path]
      : undefined

  const targets = new Map<string | undefined, string>()
  walk(part('xl/_rels/workbook.xml.rels'), (_, attributes) => {
    const { Id, Type = '', Target = '' } = attributes()
    const path = Target.startsWith('/') ? Target.slice(1) : `xl/${Target}`
    if (Type.endsWith('/worksheet')) targets.set(Id, path)
    if (Type.endsWith('/styles')) targets.set('styles', path)
  })
  const styles = readFormats(part(targets.get('styles')))
  const sheets: Sheet[] = []
  // Programs that cannot calculate store 0 for each formula, and ask the spreadsheet to do it.
  let isUncalculated = false
  walk(part('xl/workbook.xml'), (tag, attributes) => {
    const { name = '', state = 'visible', id, fullCalcOnLoad } = attributes()
    if (tag === 'calcPr') isUncalculated = isTrue(fullCalcOnLoad)
    if (tag === 'sheet' && targets.has(id))
      sheets.push({
        name,
        hidden: state !== 'visible',
        marks: () => readMarks(part(targets.get(id)), styles, isUncalculated, file),
      })
  })
  return sheets
}
