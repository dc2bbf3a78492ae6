// The JSON forms of a card and a session.
import { z } from 'zod'
import { checkVersion, MheError, printable } from '../base/errors.js'
import { MAX_PRIMES } from '../scheme/parameters.js'
import { type Card, versionOfCard } from './identity.js'
import { checkCard, MAX_ADDRESSES, MAX_GENERATIONS, MAX_POINTS, Session } from './session.js'

/** A file has the version of the newest card in it. */
const VERSION = 3
export const MAX_SESSION_BYTES = 32 << 20

/** Unlike z.array, it stops at the first bad item: a report for each of millions would fill the memory. */
const list = <T>(item: z.ZodType<T>, max: number): z.ZodType<T[]> =>
  z
    .custom<unknown[]>(
      (value) => Array.isArray(value) && value.length <= max,
      `expected a list of up to ${max}`,
    )
    .transform((values, context) => {
      const items: T[] = []
      for (const [index, value] of values.entries()) {
        const { success, data, error } = item.safeParse(value)
        if (!success) {
          for (const { path, message } of error.issues)
            context.addIssue({ code: 'custom', path: [index, ...path], message })
          return z.NEVER
        }
        items.push(data)
      }
      return items
    })

const text = z.string().trim()
const card = z.strictObject({
  id: text,
  signingKey: text,
  exchangeKey: text,
  certificate: text,
  kemKey: text.optional(),
  version: z.literal(3).optional(),
})
// JSON numbers stop being exact at 2^53.
const big = text.regex(/^\d{1,20}$/, 'expected digits in quotes').transform(BigInt)
const generation = z.strictObject({
  id: text,
  coordinator: card,
  addresses: list(text, MAX_ADDRESSES),
  members: list(card.extend({ weight: z.number() }), MAX_POINTS),
  threshold: z.number(),
  parameters: z.strictObject({
    scheme: z.enum(['bfv', 'bgv', 'ckks']),
    degree: z.number(),
    primes: list(big, MAX_PRIMES),
    plainModulus: big,
  }),
  seed: text,
  /** What became of the key of the session before, if there is one. */
  key: z.enum(['same', 'fresh']).optional(),
})
/** `earlier` lists the sessions before this one, oldest first. */
const sessionFile = generation.extend({ earlier: list(generation, MAX_GENERATIONS) })

function parseFile<T>(
  json: string,
  kind: 'card' | 'session',
  schema: z.ZodType<T>,
): { data: T; version: number } {
  const invalid = (reason: string): MheError =>
    new MheError(
      'INVALID_SESSION',
      `This is not a valid ${kind} file: ${printable(reason.slice(0, 300))}. Get a new copy of it.`,
    )
  if (typeof json !== 'string') throw invalid('it must be given as text')
  if (json.length > MAX_SESSION_BYTES) {
    throw new MheError('TOO_LARGE', `A ${kind} file has at most ${MAX_SESSION_BYTES} bytes.`)
  }
  let data: unknown
  try {
    data = JSON.parse(json.trim())
  } catch (error) {
    throw invalid(`it is not JSON (${MheError.from(error).message})`)
  }
  const envelope = z.looseObject({ format: z.literal(`mhe-${kind}`), version: z.number() }).safeParse(data)
  if (!envelope.success) throw invalid(`it needs "format": "mhe-${kind}" and a "version" that is a number`)
  const { format: _, version, ...rest } = envelope.data
  checkVersion(`${kind} file`, version, VERSION)
  const result = schema.safeParse(rest)
  if (result.success) return { data: result.data, version }
  throw invalid(
    result.error.issues.map(({ path, message }) => `${path.join('.') || kind}: ${message}`).join('; '),
  )
}

function formatFile(kind: 'card' | 'session', version: number, data: object): string {
  const digits = (_key: string, value: unknown): unknown =>
    typeof value === 'bigint' ? String(value) : value
  return `${JSON.stringify({ format: `mhe-${kind}`, version, ...data }, digits, 2)}\n`
}

/** In a card file, the file's version is the card's mark. */
export const parseCard = (json: string): Card => {
  const { data, version } = parseFile(json, 'card', card)
  return checkCard({ ...data, version: version === 3 ? 3 : undefined })
}

export const formatCard = (value: Card): string => formatFile('card', versionOfCard(value), checkCard(value))

function buildSession(previous: Session | undefined, data: z.output<typeof generation>): Session {
  const session = new Session({
    ...data,
    follows: previous && data.key && { session: previous, key: data.key },
  })
  if (session.id === data.id) return session
  throw new MheError(
    'INVALID_SESSION',
    'The session file was changed after it was made: its contents do not match its id. Get a new copy of it; to change a session, create one that follows it.',
  )
}

export function parseSession(json: string): Session {
  const { earlier, ...last } = parseFile(json, 'session', sessionFile).data
  return buildSession(earlier.reduce(buildSession, undefined), last)
}

export function formatSession(session: Session): string {
  const plain = ({ follows, version: _, ...fields }: Session): object => ({ ...fields, key: follows?.key })
  const earlier: Session[] = []
  for (let old = session.follows?.session; old; old = old.follows?.session) earlier.unshift(old)
  return formatFile('session', Math.max(session.version, ...earlier.map(({ version }) => version)), {
    ...plain(session),
    earlier: earlier.map(plain),
  })
}
