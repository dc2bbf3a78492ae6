// mhe run.
import { scoped } from '../../../executor/common/waiting.js'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { MAX_INPUT_BYTES } from '../../../protocols/define/arguments.js'
import { MAX_DEADLINE_MS } from '../../../protocols/define/define.js'
import { parseSealVersion, toSealVersion } from '../../../protocols/seal/version.js'
import { parseSignature, reference, shortId } from '../../../protocols/session/signature.js'
import type { RunReply } from '../../nodes/operator/messages.js'
import { describeRun } from '../../nodes/operator/overview.js'
import { readBytesFile } from '../../tables/files/disk.js'
import { withOperator } from '../common/operator.js'
import type { NodeFlags } from '../flags/options.js'
import { checkWritable, writeOutput } from '../io/output-file.js'
import { asUsage, formatBytes, print, printJson, say, sayChanges, UsageError } from '../io/terminal.js'

/** The coordinator's own deadline goes first, because its error says more. */
const GRACE_MS = 1000

interface Flags extends NodeFlags {
  readonly out?: string
  readonly sealVersion?: string
  readonly timeout?: number
  readonly json?: boolean
  readonly record?: boolean
  readonly remake?: boolean
  readonly without?: string[]
}

export async function run(text: string, flags: Flags, signal: AbortSignal): Promise<void> {
  const { out, timeout, sealVersion } = flags
  if (sealVersion !== undefined) asUsage(() => parseSealVersion(sealVersion))
  const { type, args: texts } = asUsage(() => parseSignature(text))
  if (flags.without && !flags.remake) throw new UsageError('--without needs --remake.')
  if (flags.record && (!out || out === '-'))
    throw new UsageError('--record needs --out FILE, and writes FILE.record.')
  if (flags.record && type === 'SUMKEY')
    throw new UsageError('The sum key needs no --record: "mhe verify" checks its file alone.')
  if (sealVersion && type === 'SUMKEY')
    throw new UsageError("The sum key is in none of SEAL's formats. Leave out --seal-version.")
  if (timeout && timeout > MAX_DEADLINE_MS)
    throw new UsageError(`--timeout is ${MAX_DEADLINE_MS / 3_600_000}h at most.`)
  if (out === '-' && (flags.json || process.stdout.isTTY))
    throw new UsageError('--out - writes raw bytes, so it needs a pipe, and no --json.')
  const args: Record<string, string | Uint8Array> = { ...texts }
  for (const [name, value] of Object.entries(texts)) {
    if (value.startsWith('@'))
      args[name] = await readBytesFile(value.slice(1), { maxBytes: MAX_INPUT_BYTES, what: `${name} file` })
  }
  if (out && out !== '-') await checkWritable(out)

  const tell = sayChanges()
  let state = 'waiting for the coordinator'
  const reply = await withOperator(
    flags,
    signal,
    (operator) =>
      scoped([signal], async (scope) => {
        const late = (): MheError =>
          new MheError('TIMEOUT', `--timeout ran out; run it again, or allow more time. ${type} was ${state}`)
        if (timeout) scope.deadline(timeout + GRACE_MS, late)
        if (flags.remake) {
          const named = Object.entries(args).map(
            ([name, value]) => `${name}="${typeof value === 'string' ? value : reference(digest(value))}"`,
          )
          await operator.discard(`${type}(${named.join()})`, flags.without ?? [], scope.signal)
          say(`Discarded the key of ${text}. A job that used it needs a new name.`)
        }
        const done = await operator.run(type, args, {
          signal: scope.signal,
          deadlineMs: timeout,
          onProgress(status) {
            state = describeRun(status)
            tell(`${type} ${status.hid}: ${state}`)
          },
        })
        if (flags.record && done.hasOutput) {
          await writeOutput(`${out}.record`, await operator.getRecord(done, scope), {
            isPrivate: !done.isPublic,
          })
          say(`Wrote ${out}.record. "mhe verify ${out}" checks the two.`)
        }
        if (!sealVersion || !done.hasOutput) return done
        return { ...done, output: toSealVersion(done.output, sealVersion, operator.session.parameters) }
      }),
    { connectTimeoutMs: timeout, reconnectTimeoutMs: timeout },
  )
  await deliver(reply, flags)
}

async function deliver(reply: RunReply & { output: Uint8Array }, { out, json }: Flags): Promise<void> {
  const { signature, id, participants, receiver, report, output, hasOutput } = reply
  const file = hasOutput && out !== '-' ? out : undefined
  if (file) {
    await writeOutput(file, output, { isPrivate: !reply.isPublic }).catch((cause: unknown) => {
      const { code, message } = MheError.from(cause)
      throw new MheError(code, `${message} The coordinator keeps the result: run the command again.`, {
        cause,
      })
    })
  }
  if (json) {
    const places = { receiver: receiver ?? null, out: file ?? null }
    return void (await printJson({ signature, descriptor: id, participants, ...places, report }))
  }
  const hid = shortId(id)
  const figures = Object.entries(report).map(([name, value]) => ` ${name}: ${value}.`)
  const summary = `${signature.split('(')[0]} ${hid} by ${participants.join(', ')}. ${whereabouts(reply, out)}${figures.join('')}`
  if (out === '-') say(summary)
  await print(out === '-' ? output : printable(summary))
}

function whereabouts(
  { id, receiver, hasOutput, output }: RunReply & { output: Uint8Array },
  out?: string,
): string {
  if (receiver) return `Only ${receiver} gets the output, as outputs/${shortId(id)}.bin in its home.`
  if (!hasOutput) return 'The members hold their key shares; there is no output file.'
  if (!out) return 'The coordinator keeps the output: add --out FILE to get it.'
  return `Wrote ${formatBytes(output.length)} to ${out === '-' ? 'standard output' : out}.`
}
