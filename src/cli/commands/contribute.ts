// mhe contribute, and mhe job submit.
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { NONE_CONSENT } from '../../jobs/invited/consent.js'
import { Invitation } from '../../jobs/invited/invitation.js'
import { MAX_UPLOAD_BYTES, type Receipt, readHead } from '../../jobs/invited/upload.js'
import { checkUsable } from '../../jobs/invited/usable.js'
import { submitInput } from '../../jobs/operator/client.js'
import { readBytesFile, readTextFile } from '../../tables/files/disk.js'
import { markWarnings } from '../../tables/remarks.js'
import { invitationIn } from '../../web/contribute/html.js'
import { readingOf, type TableFlags } from '../flags/data-options.js'
import type { NodeFlags } from '../flags/options.js'
import { checkWritable, writeOutput } from '../io/output-file.js'
import { getCode } from '../io/secrets.js'
import { print, printJson, say } from '../io/terminal.js'

const MAX_PAGE_BYTES = 128 << 20

/** Which of a contributor's uploads it is. */
const versionOf = ({ number, digest }: Pick<Receipt, 'number' | 'digest'>): string =>
  `the version of ${new Date(number).toISOString()}, with the reference ${digest.slice(0, 8)}`

const describe = (name: string, hasNone: boolean): string =>
  `the ${hasNone ? 'answer "We have none"' : 'input'} of ${quote(name, 100)}`

/** `file` is the data file or the saved input, whose name the coordinator does not have. */
const show = (receipt: Receipt, file: string | undefined, isJson = false): Promise<boolean> =>
  isJson
    ? printJson(receipt)
    : print(
        `The coordinator has ${describe(receipt.contributor, receipt.hasNone === true)} to ${quote(receipt.job, 100)}. Its receipt is of ${receipt.receivedAt}. That is ${versionOf(receipt)}${file ? `, from ${printable(file)}` : ''}.`,
      )

export async function contribute(
  page: string,
  flags: TableFlags & { data?: string; none?: boolean; out?: string; json?: boolean },
  signal: AbortSignal,
): Promise<void> {
  const { data } = flags
  if (data === undefined && !flags.none)
    throw new MheError(
      'INVALID_ARGUMENT',
      'Give your file with --data FILE, or say with --none that you have no rows.',
    )
  const invitation = await Invitation.open(
    invitationIn(await readTextFile(page, { maxBytes: MAX_PAGE_BYTES, what: 'invitation' })),
  )
  if (flags.out) await checkWritable(flags.out)
  else if (!invitation.url)
    throw new MheError(
      'INVALID_ARGUMENT',
      `This invitation has no address to send to. Add --out FILE, and send that file to ${invitation.inviter}.`,
    )
  for (const line of invitation.consent.split('\n')) say(line)
  const contributor = invitation.contributor(await getCode(signal))
  const encrypt = async (path: string): Promise<Uint8Array> => {
    const { inputs, notes, warnings } = await invitation.job.read(path, { ...readingOf(flags), signal })
    for (const note of markWarnings(notes, warnings)) say(note)
    checkUsable(invitation.job, inputs, 'say so with --none in place of --data')
    return contributor.encrypt(inputs, { signal })
  }
  if (flags.none) say(NONE_CONSENT)
  const upload = data === undefined ? contributor.declareNone() : await encrypt(data)
  if (!flags.out) return void (await show(await contributor.send(upload, { signal }), data, flags.json))
  await writeOutput(flags.out, upload)
  await print(
    printable(
      `Saved ${describe(contributor.name, data === undefined)} as ${flags.out}. That is ${versionOf(readHead(upload))}${data ? `, encrypted from ${data}` : ''}. It takes effect once the operator has run "mhe job submit" on it.`,
    ),
  )
}

/** A file that is refused does not hold up the others. */
export async function submit(
  paths: string[],
  flags: NodeFlags & { json?: boolean },
  signal: AbortSignal,
): Promise<void> {
  const { withOperator } = await import('../common/operator.js')
  const refused: MheError[] = []
  await withOperator(flags, signal, async (operator) => {
    for (const path of paths) {
      try {
        const upload = await readBytesFile(path, { maxBytes: MAX_UPLOAD_BYTES, what: 'saved input' })
        await show(await submitInput(operator, upload, { signal }), path, flags.json)
      } catch (error) {
        const failure = MheError.from(error)
        if (paths.length === 1 || signal.aborted || failure.code === 'UNAVAILABLE') throw error
        say(`${path}: ${failure.message}`)
        refused.push(failure)
      }
    }
  })
  if (refused[0])
    throw new MheError(
      refused[0].code,
      `${refused.length} of ${paths.length} files were refused. The others are in.`,
    )
}
