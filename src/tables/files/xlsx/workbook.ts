// What all the sheets of a workbook share, and the tables that each declares.
import { tooLarge } from '../../errors.js'
import { notText } from '../signatures.js'
import { type Archive, openArchive } from './archive.js'
import { type Format, readFormats } from './formats.js'
import { type Range, rangeOf } from './ranges.js'
import { isTrue, unescaped, walk } from './xml.js'

export const MAX_WORKBOOK_BYTES = 256 << 20
export const SAVE_AS_CSV = 'Save the sheet as CSV.'

const MAX_TABLES = 100

/** A range that was made a table, with Insert, Table. */
export interface DeclaredTable extends Range {
  readonly hasHeader: boolean
  /** Whether its last row is one of totals. */
  readonly hasTotals: boolean
}

export interface Sheet {
  readonly name: string
  readonly hidden: boolean
  xml(): string
  tables(): DeclaredTable[]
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

function readStrings(xml: string): string[] {
  const strings: string[] = []
  walk(xml, {
    open: (tag) => tag === 'si' && strings.push(''),
    text: (piece) => strings.push(strings.pop() + piece),
  })
  return strings.map(unescaped)
}

function readTables(archive: Archive, sheetPath: string, file: string): DeclaredTable[] {
  const relations = archive.relationsOf(sheetPath).filter(({ kind }) => kind === 'table')
  const paths = new Set(relations.map(({ path }) => path))
  if (paths.size > MAX_TABLES) throw tooLarge(file, 'tables in a sheet', MAX_TABLES, SAVE_AS_CSV)
  return [...paths].flatMap((path) => {
    let table: DeclaredTable | undefined
    walk(archive.part(path), {
      open(tag, attributes) {
        const { ref, headerRowCount, totalsRowCount } = attributes()
        if (tag === 'table')
          table ??= {
            ...rangeOf(ref),
            hasHeader: headerRowCount !== '0',
            hasTotals: Number(totalsRowCount) > 0,
          }
      },
    })
    return table ?? []
  })
}

export function readWorkbook(bytes: Uint8Array, file: string): Workbook {
  const archive = openArchive(bytes)
  const folder = ['xl/', ''].find((each) => archive.has(`${each}workbook.xml`))
  if (folder === undefined)
    throw notText(
      `The data file "${file}"`,
      'a ZIP archive or a spreadsheet (.ods, .xlsb, .numbers), but no .xlsx',
    )
  if (archive.size > MAX_WORKBOOK_BYTES)
    throw tooLarge(file, 'bytes when unpacked', MAX_WORKBOOK_BYTES, SAVE_AS_CSV)
  const relations = archive.relationsOf(`${folder}workbook.xml`)
  const shared = (name: string): string =>
    archive.part(relations.find(({ kind }) => kind === name)?.path ?? `${folder}${name}.xml`)
  const sheetPaths = new Map(
    relations.flatMap(({ id, kind, path }) => (kind === 'worksheet' ? [[id, path]] : [])),
  )
  const workbook: Workbook = {
    sheets: [],
    strings: readStrings(shared('sharedStrings')),
    formats: readFormats(shared('styles')),
    startsIn1904: false,
    isUncalculated: false,
  }
  walk(archive.part(`${folder}workbook.xml`), {
    open(tag, attributes) {
      const { name = '', state = 'visible', id, date1904, fullCalcOnLoad } = attributes()
      workbook.startsIn1904 ||= isTrue(date1904)
      workbook.isUncalculated ||= isTrue(fullCalcOnLoad)
      const path = sheetPaths.get(id)
      if (tag !== 'sheet' || path === undefined) return
      workbook.sheets.push({
        name: unescaped(name),
        hidden: state !== 'visible',
        xml: () => archive.part(path),
        tables: () => readTables(archive, path, file),
      })
    },
  })
  return workbook
}
