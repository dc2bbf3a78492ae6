// mhe session create, upgrade and show.
import { basename, resolve } from 'node:path'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { bitLength } from '../../../protocols/base/modular.js'
import { shortcomings } from '../../../protocols/round/first-version.js'
import {
  type Parameters,
  presets,
  refuseSealDefault,
  resolveParameters,
} from '../../../protocols/scheme/parameters.js'
import { toSealVersion } from '../../../protocols/seal/version.js'
import { type Card, Identity, versionOfCard } from '../../../protocols/session/identity.js'
import { Session } from '../../../protocols/session/session.js'
import { formatSession } from '../../../protocols/session/session-file.js'
import { withoutSumKey } from '../../../protocols/session/third-version.js'
import { table } from '../../analyses/result/text.js'
import { loadCard, loadSession } from '../../nodes/session-files.js'
import { checkWritable, writeOutput } from '../io/output-file.js'
import { getAnswer } from '../io/secrets.js'
import { asUsage, print, printJson, say, UsageError } from '../io/terminal.js'

interface CreateFlags {
  readonly coordinator?: string
  readonly newCoordinator?: string
  readonly address: string[]
  readonly threshold: number
  readonly out: string
  readonly parameters?: string
  readonly weight?: string[]
  readonly follows?: string
  readonly freshKey?: boolean
  readonly force?: boolean
}

function parseParameters(text: string): Parameters {
  const preset = Object.entries(presets).find(([name]) => name === text)
  if (preset) return resolveParameters(preset[1])
  refuseSealDefault(text)
  const [, name, degree, bits = '', plainModulus = '0'] =
    /^(\w+):(\d+):(\d+(?:,\d+)*)(?::(\d+))?$/.exec(text) ?? []
  const scheme = (['bfv', 'bgv', 'ckks'] as const).find((known) => known === name)
  if (scheme) {
    const primeBits = bits.split(',').map(Number)
    return resolveParameters({
      scheme,
      degree: Number(degree),
      primeBits,
      plainModulus: BigInt(plainModulus),
    })
  }
  throw new MheError(
    'INVALID_PARAMETERS',
    `There is no preset ${quote(text)}. Choose one of ${Object.keys(presets).join(', ')}, or write your own like bfv:8192:50,50,50,50:65537.`,
  )
}

function parseWeights(texts: readonly string[], cards: readonly Card[]): Map<string, number> {
  const weights = new Map<string, number>()
  for (const text of texts) {
    const [, id = '', weight] = /^(.*)=(\d+)$/.exec(text) ?? []
    if (weights.has(id) || !cards.some((card) => card.id === id))
      throw new UsageError(`--weight ${quote(text)} must be NAME=N, once for a member whose card is given.`)
    weights.set(id, Number(weight))
  }
  return weights
}

/** A card under the new coordinator's name, with which all else is checked before its home is made. */
async function standInFor(home: string): Promise<Card> {
  const { createCard } = await import('../../../transport/grpc/certificate.js')
  return createCard(
    asUsage(() => new Identity(basename(resolve(home)))),
    { version: 3 },
  )
}

export async function create(
  paths: readonly string[],
  flags: CreateFlags,
  signal: AbortSignal,
): Promise<void> {
  const { address: addresses, threshold, parameters: text } = flags
  if (flags.freshKey && !flags.follows) throw new UsageError('--fresh-key needs --follows OLD.')
  const parameters = text === undefined ? undefined : asUsage(() => parseParameters(text))
  const { newCoordinator: home } = flags
  if (!flags.coordinator && !home) throw new UsageError('Give --coordinator CARD, or --new-coordinator DIR.')
  let coordinator = await (home ? standInFor(home) : loadCard(flags.coordinator ?? ''))
  const cards: Card[] = []
  for (const path of paths) cards.push(await loadCard(path))
  const weights = parseWeights(flags.weight ?? [], cards)
  const members = cards.map((card) => ({ ...card, weight: weights.get(card.id) ?? 1 }))
  const key = flags.freshKey ? 'fresh' : 'same'
  const follows = flags.follows ? ({ session: await loadSession(flags.follows), key } as const) : undefined
  const build = (): Session =>
    asUsage(() => new Session({ coordinator, addresses, members, threshold, parameters, follows }))
  if (home) {
    build()
    await checkWritable(flags.out, { keepsExisting: !flags.force })
    coordinator = await (await import('./identity.js')).makeHome(
      { home, id: coordinator.id, password: true },
      signal,
    )
  }
  const session = build()
  await writeOutput(flags.out, formatSession(session), { keepsExisting: !flags.force })
  await print(describe(session))
  const older = [coordinator, ...cards].filter((card) => versionOfCard(card) === session.version)
  if (session.version < 3 && older.length > 0)
    say(`Cards of version ${session.version}: ${older.map(({ id }) => id).join(', ')}.`)
  if (follows?.key === 'same')
    say(
      `The key stays, so ${follows.session.threshold} members of the session before can still decrypt together, whatever the new threshold. To end that, add --fresh-key.`,
    )
  say(`Wrote ${flags.out}. Send it to every member, and compare the fingerprint by another channel.`)
}

/** Cards of version 3 have the keys of version 2, so no home has to change and no card to be sent. */
export async function upgrade(
  path: string,
  flags: Pick<CreateFlags, 'out' | 'freshKey' | 'force'>,
): Promise<void> {
  const old = await loadSession(path)
  if (old.version === 3) throw new MheError('INVALID_SESSION', 'This session is of version 3 already.')
  const lacks = shortcomings(old)
  if (lacks) throw new MheError('INVALID_SESSION', lacks)
  const marked = <T extends Card>(card: T): T => ({ ...card, version: 3 })
  const session = new Session({
    coordinator: marked(old.coordinator),
    members: old.members.map(marked),
    addresses: old.addresses,
    threshold: old.threshold,
    follows: { session: old, key: flags.freshKey ? 'fresh' : 'same' },
  })
  await writeOutput(flags.out, formatSession(session), { keepsExisting: !flags.force })
  await print(describe(session))
  say(`Wrote ${flags.out}. Send it to every member, and compare the fingerprint by another channel.`)
  say(
    flags.freshKey
      ? 'Then restart every node on it. Stored ciphertexts stay under the old key until CKS moves them.'
      : 'Then restart every node on it, the members with --allow-reshare. The key and its ciphertexts stay valid.',
  )
}

export async function show(
  path: string,
  flags: { json?: boolean; sealParameters?: string; sealVersion?: string },
): Promise<void> {
  const session = await loadSession(path)
  const stamped = asUsage(() =>
    toSealVersion(session.sealParameters, flags.sealVersion ?? '4.1', session.parameters),
  )
  if (flags.sealParameters) await writeOutput(flags.sealParameters, stamped)
  const { id, coordinator, addresses, members, threshold, parameters, follows } = session
  if (!flags.json) return void (await print(describe(session)))
  await printJson({
    id,
    version: session.version,
    lacks: shortcomings(session) ?? null,
    coordinator: { id: coordinator.id, signingKey: coordinator.signingKey },
    addresses,
    members: members.map(({ id, weight, signingKey }) => ({ id, weight, signingKey })),
    threshold,
    parameters,
    follows: follows ? { id: follows.session.id, key: follows.key } : null,
  })
}

/** Whoever made the file could hold the other shares, unless all members have the same one. */
export async function confirm(session: Session, signal: AbortSignal): Promise<void> {
  await print(`${describe(session)}\n`)
  const question =
    'Are these the members and the threshold that you agreed on, and has each of the others read you this fingerprint? yes or no: '
  if (/^y(es)?$/i.test((await getAnswer(question, signal)).trim())) return
  throw new MheError(
    'CANCELLED',
    'Not started, and nothing was sent. Compare the fingerprint with the other members on a call, and answer yes if it is the same.',
  )
}

const grouped = (id: string): string => id.replace(/.{8}(?!$)/g, '$& ')

function describe(session: Session): string {
  const { id, coordinator, addresses, members, threshold, parameters, follows } = session
  const lacks = shortcomings(session) ?? withoutSumKey(session)
  const { scheme, degree, primes, plainModulus } = parameters
  const points = members.reduce((sum, { weight }) => sum + weight, 0)
  const plain = plainModulus ? `, plaintext modulus ${plainModulus}` : ''
  const rows = members.map((member) => [member.id, String(member.weight), member.signingKey])
  return [
    `fingerprint  ${grouped(id)}`,
    `version      ${session.version}`,
    `coordinator  ${coordinator.id} at ${addresses.join(', ')}`,
    `threshold    ${threshold} of ${points}`,
    `parameters   ${scheme}, degree ${degree}, primes of ${primes.map(bitLength).join(', ')} bits${plain}`,
    ...(follows ? [`follows      ${grouped(follows.session.id)} (${follows.key} key)`] : []),
    '',
    ...table(['member', 'weight', 'signing key'], rows, 3).map((line) => line.trimEnd()),
    ...(lacks ? ['', lacks] : []),
  ].join('\n')
}
