// Knows the files that are mistaken for text by their first bytes.
import { MheError } from '../../../protocols/base/errors.js'

const AS_TEXT = 'Save it as plain text in UTF-8 (in a spreadsheet: Save As, CSV UTF-8).'
const FROM_STATA = 'Export it as CSV with "export delimited", with "nolabel" if the job lists codes.'
const FROM_SAS = 'Export it as CSV, with "proc export dbms=csv".'
const FROM_SPSS = 'Export it as CSV, with File, Save As, or with "SAVE TRANSLATE /TYPE=CSV /FIELDNAMES".'

const hexOf = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')

const spelt = (text: string): string => hexOf(new TextEncoder().encode(text))

/** A pattern for how a file begins, in hex; what it is; and what to do. */
const SIGNATURES: readonly (readonly [string, string, string?])[] = [
  ['504b0304', 'a spreadsheet (.xlsx, .ods) or another ZIP archive'],
  ['d0cf11e0', 'an old Excel or Word file (.xls, .doc), or one with a password'],
  ['1f8b', 'a gzip archive'],
  ['425a683[1-9]3141', 'a bzip2 archive'],
  ['fd377a585a00', 'an xz archive'],
  ['28b52ffd', 'a Zstandard archive'],
  ['5041523115', 'a Parquet file'],
  [spelt('%PDF-'), 'a PDF document'],
  [spelt('{\\rtf'), 'a rich text (RTF) document'],
  ['fffe0000|0000feff', 'in UTF-32'],
  // Up to Stata 12: the format's number, from 102 to 115, then the order of bytes, and a 1.
  [`${spelt('<stata_dta>')}|(6[6-9a-f]|7[0-3])0[0-2]01`, 'a Stata file (.dta)', FROM_STATA],
  ['(00){12}c2ea816[03]', 'a SAS file (.sas7bdat)', FROM_SAS],
  [
    `${spelt('HEADER RECORD*******LIB')}|${spelt('**COMPRESSED** **')}`,
    'a SAS transport file (.xpt, .cpt)',
    FROM_SAS,
  ],
  [`${spelt('$FL')}3[23]|5bc6d3f2|(..){8}${spelt('ENCRYPTEDSAV')}`, 'an SPSS file (.sav, .zsav)', FROM_SPSS],
  // The word follows 456 characters, in lines of 80.
  [`(..){456,468}${spelt('SPSSPORT')}`, 'an SPSS portable file (.por)', FROM_SPSS],
  [`${spelt('RD')}(58|41)3[23]0a|580a0000000[23]`, 'an R file (.rds, .RData)', 'Export it with write.csv().'],
  [`${spelt('ARROW1')}0000|${spelt('FEA1')}00`, 'an Arrow or Feather file', 'Write it as Parquet or CSV.'],
  [`${spelt('SQLite format 3')}00`, 'an SQLite database', 'Export its table as CSV.'],
]

export const notText = (subject: string, kind: string, remedy = AS_TEXT): MheError =>
  new MheError('INVALID_DATA', `${subject} is ${kind}. ${remedy}`)

/** The first bytes, in hex. */
export const signatureOf = (bytes: Uint8Array): string => hexOf(bytes.subarray(0, 512))

/** Fails if these first bytes are those of a format that is not text. */
export function checkIsText(bytes: Uint8Array, subject: string): void {
  const start = signatureOf(bytes)
  const found = SIGNATURES.find(([pattern]) => new RegExp(`^(?:${pattern})`).test(start))
  if (found) throw notText(subject, found[1], found[2])
}
