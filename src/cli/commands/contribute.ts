// mhe contribute, and mhe job submit.
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { Invitation } from '../../jobs/invited/invitation.js'
import { MAX_UPLOAD_BYTES, type Receipt } from '../../jobs/invited/upload.js'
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

const show = (receipt: Receipt, isJson = false): Promise<boolean> =>
  isJson
    ? printJson(receipt)
    : print(
        `The coordinator has the input of ${quote(receipt.contributor, 100)} to ${quote(receipt.job, 100)}. Its receipt is of ${receipt.receivedAt}.`,
      )

export async function contribute(
  page: string,
  flags: TableFlags & { data: string; out?: string; json?: boolean },
  signal: AbortSignal,
): Promise<void> {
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
  const { inputs, notes, warnings } = await invitation.job.read(flags.data, { ...readingOf(flags), signal })
  for (const note of markWarnings(notes, warnings)) say(note)
  const upload = await contributor.encrypt(inputs, { signal })
  if (!flags.out) return void (await show(await contributor.send(upload, { signal }), flags.json))
  await writeOutput(flags.out, upload)
  await print(
    printable(
      `Saved the encrypted input of ${quote(contributor.name, 100)} as ${flags.out}. It counts once the operator has run "mhe job submit" on it.`,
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
        await show(await submitInput(operator, upload, { signal }), flags.json)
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
