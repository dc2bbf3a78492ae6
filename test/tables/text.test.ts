import { join } from 'node:path'
import { expect, test } from 'vitest'
import { openDataFile, readBytesFile, readTextFile } from '../../src/tables/files/disk.js'
import { decodeText, openText } from '../../src/tables/files/encoding.js'
import { scratch } from './scratch.js'

const { folder, save } = scratch()
const limits = { maxBytes: 100, what: 'job file' }
const text = 'café,€5\nœ,1\n'
const utf16 = (content) => Buffer.from(content, 'utf16le')

async function stream(content) {
  let whole = ''
  const { pieces } = await openDataFile(save(content))
  for await (const piece of (await openText(pieces, 'The file'))()) whole += piece
  return whole
}

test.each([
  ['UTF-8', Buffer.from(text)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE', utf16(text)],
  ['UTF-16LE with a mark', utf16(`\ufeff${text}`)],
  ['UTF-16BE', utf16(text).swap16()],
  ['UTF-16BE with a mark', utf16(`\ufeff${text}`).swap16()],
  ['Windows-1252', Buffer.from('caf\xe9,\x805\n\x9c,1\n', 'latin1')],
])('%s gives the same text, whole or streamed', async (_, bytes) => {
  expect(decodeText(bytes)).toBe(text)
  expect(await readTextFile(save(bytes), limits)).toBe(text)
  expect(await stream(bytes)).toBe(text)
})

test('a late byte decides the encoding, and a character or line end may straddle two pieces', async () => {
  const filler = 'x'.repeat(2 * 65536 - 1)
  expect(await stream(Buffer.from(`${filler}\xe9`, 'latin1'))).toBe(`${filler}é`)
  expect(await stream(`${filler}€`)).toBe(`${filler}€`)
  expect(await stream(`${filler}\r\na\rb`)).toBe(`${filler}\na\nb`)
})

test.each([
  [Buffer.from('PK\x03\x04'), /\.xlsx.*CSV UTF-8/],
  [Buffer.from('a,b\n1,\0\0\n'), /binary/],
  [Buffer.concat([Buffer.from('é\n'), Buffer.from('é\n', 'latin1')]), /mix of encodings/],
  [Buffer.from('city\n\xcc\xee\xf1\xea\xe2\xe0\n', 'latin1'), /unknown one.*UTF-8/],
  [utf16(`\ufeff${text}`).subarray(0, -1), /cut short/],
])('what is not text in one encoding is refused (%#)', async (bytes, message) => {
  expect(() => decodeText(bytes)).toThrow(message)
  await expect(stream(bytes)).rejects.toThrow(message)
})

test.each([
  ['<stata_dta><header><release>118', /a Stata file.*export delimited/],
  ['\x72\x02\x01\x00\x02\x00', /a Stata file/],
  [`${'\0'.repeat(12)}\xc2\xea\x81\x60\xb3\x14\x11\xcf`, /a SAS file.*proc export/],
  ['HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!', /a SAS transport file/],
  ['$FL2@(#) SPSS DATA FILE', /an SPSS file.*CSV/],
  ['$FL3@(#) SPSS DATA FILE', /an SPSS file/],
  [`${`${'0'.repeat(80)}\r\n`.repeat(5)}${'0'.repeat(56)}SPSSPORT`, /an SPSS portable file/],
  ['X\n\0\0\0\x03', /an R file.*write\.csv/],
])("a statistics program's own file is named, with the remedy (%#)", async (start, message) => {
  await expect(stream(Buffer.from(start, 'latin1'))).rejects.toThrow(message)
})

test('a missing file, a directory and a file over the limit each name the cause', async () => {
  for (const [path, code, message] of [
    [join(folder, 'no\x1bne'), 'NOT_FOUND', /job file ".*no\\u\{1b\}ne" does not exist/],
    [folder, 'INVALID_ARGUMENT', /is a directory/],
    [save('x'.repeat(101)), 'TOO_LARGE', /limit of 100 bytes/],
  ]) {
    await expect(readBytesFile(path, limits)).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    })
  }
  expect(await readBytesFile(save('x'.repeat(100)), limits)).toHaveLength(100)
})
