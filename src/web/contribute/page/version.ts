// One encryption of an answer, and how people tell it from another: by its file, its time and its reference.
import { printable } from '../../../../protocols/base/errors.js'
import type { Answer } from './draft.js'
import { formatTime } from './parts.js'
import type { Upload } from './tasks.js'

export interface Version extends Upload {
  readonly answer: Answer
}

/** Long enough for a dialog that asks where to save. */
const DOWNLOAD_MS = 600_000
/** Of each part of a file's name. */
const MAX_LETTERS = 24

export const madeAt = ({ number }: Version): string => formatTime(new Date(number), true)

/** It can begin a sentence. */
export function describeVersion(version: Version): string {
  const { reading } = version.answer
  const what = reading ? `The figures from ${printable(reading.file)}` : 'The answer “We have none”'
  return `${what} (version of ${madeAt(version)})`
}

/** By this computer's clock, such as 2027-03-09-141502, so that names sort by it. */
function stampOf({ number }: Version): string {
  const local = new Date(number - 60_000 * new Date(number).getTimezoneOffset())
  return local.toISOString().slice(0, 19).replace('T', '-').replaceAll(':', '')
}

/** It is fit for a file's name on any system. */
const slugOf = (text: string): string =>
  [...text.replace(/[^\p{L}\p{M}\p{N}]+/gu, '-')].slice(0, MAX_LETTERS).join('').replace(/^-|-$/g, '')

/** Gives the file's name, which begins with `title`. */
export function saveVersion(
  title: readonly string[],
  version: Version,
  extension: string,
  content: Uint8Array | string,
): string {
  const source = version.answer.reading?.file.replace(/(\.\w{1,7})(\.gz)?$/, '') ?? 'none'
  const parts = [...title, source, stampOf(version), version.digest.slice(0, 8)]
  const link = document.createElement('a')
  link.download = `${parts.map(slugOf).filter(Boolean).join('_')}.${extension}`
  link.href = URL.createObjectURL(new Blob([content as BlobPart], { type: 'application/octet-stream' }))
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_MS)
  return link.download
}
