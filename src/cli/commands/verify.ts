// mhe verify.
import { printable } from '../../../protocols/base/errors.js'
import { verifyRecord } from '../../../protocols/round/record.js'
import { acceptSumKey, type SumKey } from '../../../protocols/round/sum-key.js'
import { toSealVersion } from '../../../protocols/seal/version.js'
import { isTranscript } from '../../../protocols/sumkey.js'
import { loadSession } from '../../nodes/session-files.js'
import { readBytesFile } from '../../tables/files/disk.js'
import { loadProtocols } from '../common/modules.js'
import { print, printJson } from '../io/terminal.js'

const MAX_BYTES = 2 ** 30

interface Flags {
  readonly session: string
  readonly record?: string
  readonly sealVersion?: string
  readonly protocols?: string[]
  readonly json?: boolean
}

async function reportSumKey(
  path: string,
  { id, dealers, generation }: SumKey,
  { json }: Flags,
): Promise<void> {
  if (json)
    await printJson({ signature: 'SUMKEY', descriptor: id, participants: dealers, key: null, generation })
  else
    await print(
      printable(`${path} is the sum key ${id}, which ${dealers.join(', ')} have committed to and proved.`),
    )
}

export async function verify(path: string, flags: Flags): Promise<void> {
  const { sealVersion, record: recordPath = `${path}.record` } = flags
  const session = await loadSession(flags.session)
  const output = await readBytesFile(path, { maxBytes: MAX_BYTES, what: 'output file' })
  if (isTranscript(output)) return reportSumKey(path, await acceptSumKey(session, output), flags)
  const record = await readBytesFile(recordPath, { maxBytes: MAX_BYTES, what: 'record' })
  const isSame = (bytes: Uint8Array): boolean =>
    Buffer.compare(output, sealVersion ? toSealVersion(bytes, sealVersion, session.parameters) : bytes) === 0
  const protocols = await loadProtocols(flags.protocols)
  const { id, signature, participants, uses, generation } = await verifyRecord(session, record, isSame, {
    protocols,
  })
  const key = uses.key ?? null
  if (flags.json)
    await printJson({ signature: String(signature), descriptor: id, participants, key, generation })
  else
    await print(
      printable(
        `${path} is the output of ${signature}, as ${participants.join(', ')} vouch${key ? `, under the key ${key}` : ''}.`,
      ),
    )
}
