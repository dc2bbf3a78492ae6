// Writes small workbooks. A cell is a value, null, or its attributes and its XML.
import { strToU8, zipSync } from 'fflate'

export const DATE = 1
export const PERCENT = 2
/** The style of a sheet's `format`, which is 000 unless it is given. */
export const CUSTOM = 3

export const styled = (style, value) => [`s="${style}"`, `<v>${value}</v>`]
const cellOf = (value) => {
  if (typeof value === 'string') return ['t="inlineStr"', `<is><t>${value}</t></is>`]
  return Array.isArray(value) ? value : [typeof value === 'boolean' ? 't="b"' : '', `<v>${Number(value)}</v>`]
}

function sheetXml({ rows, hiddenRow, after = '' }) {
  const cells = (row, i) =>
    row
      .map((value, j) => (value === null ? '' : `<c r="${'ABCD'[j]}${i + 1}" ${cellOf(value).join('>')}</c>`))
      .join('')
  const body = rows.map(
    (row, i) => `<row r="${i + 1}" hidden="${Number(i + 1 === hiddenRow)}">${cells(row, i)}</row>`,
  )
  return `<worksheet><sheetData>${body.join('')}</sheetData>${after}</worksheet>`
}

export function workbook(...sheets) {
  const kinds = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships'
  const each = (make) => sheets.map(make).join('')
  const parts = {
    'xl/workbook.xml': `<workbook xmlns:r="${kinds}"><sheets>${each(({ name = 'Data', state = 'visible' }, i) => `<sheet name="${name}" state="${state}" sheetId="${i + 1}" r:id="r${i}"/>`)}</sheets><calcPr fullCalcOnLoad="1"/></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${each((_, i) => `<Relationship Id="r${i}" Type="${kinds}/worksheet" Target="worksheets/${i}.xml"/>`)}<Relationship Id="s" Type="${kinds}/styles" Target="styles.xml"/></Relationships>`,
    'xl/sharedStrings.xml':
      '<sst><si><t/></si><si><r><t>R&amp;</t></r><r><t xml:space="preserve">D 2_x000D_</t></r><rPh><t>x</t></rPh></si></sst>',
    'xl/styles.xml': `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="${(sheets[0].format ?? '000').replaceAll('"', '&quot;').replaceAll('<', '&lt;')}"/></numFmts><cellXfs>${[0, 14, 10, 164].map((id) => `<xf numFmtId="${id}"/>`).join('')}</cellXfs></styleSheet>`,
    ...Object.fromEntries(sheets.map((sheet, i) => [`xl/worksheets/${i}.xml`, sheetXml(sheet)])),
    ...(sheets[0].table && {
      'xl/worksheets/_rels/0.xml.rels': `<Relationships><Relationship Id="t" Type="${kinds}/table" Target="../tables/1.xml"/></Relationships>`,
      'xl/tables/1.xml': `<table ${sheets[0].table}><autoFilter ref="A1:A2"/></table>`,
    }),
  }
  return Buffer.from(
    zipSync(Object.fromEntries(Object.entries(parts).map(([path, xml]) => [path, strToU8(xml)]))),
  )
}
