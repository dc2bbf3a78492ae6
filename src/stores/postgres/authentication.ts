// channel_binding and require_auth: what a server must do before it is believed, or is sent a password.
import type { Client } from 'pg'
import { invalidArgument, quote } from '../../../protocols/base/errors.js'
import { choiceOf, type Values } from './parameters.js'

const METHODS = ['password', 'md5', 'scram-sha-256', 'none', 'gss', 'sspi', 'oauth']
/** The driver's events for the methods that send the password, or something as good. */
const REQUESTS = { password: 'authenticationCleartextPassword', md5: 'authenticationMD5Password' }
const BOUND_SCRAM = 'SCRAM-SHA-256-PLUS'

export interface Authentication {
  readonly binding: 'disable' | 'prefer' | 'require'
  /** The methods that a server may choose. */
  readonly methods: readonly string[]
}

export function readAuthentication(values: Values): Authentication {
  const binding = choiceOf(values, 'channel_binding', ['disable', 'prefer', 'require']) ?? 'disable'
  if (!values.require_auth) return { binding, methods: METHODS }
  const isNegated = values.require_auth.startsWith('!')
  const listed = values.require_auth.split(',')
  const spell = (method: string): string => (isNegated ? `!${method}` : method)
  if (!listed.every((entry) => METHODS.map(spell).includes(entry)))
    invalidArgument(
      `require_auth is ${quote(values.require_auth)}. List some of ${METHODS.join(', ')}, either all with "!" before them or all without.`,
    )
  return { binding, methods: METHODS.filter((method) => listed.includes(spell(method)) !== isNegated) }
}

/** Connects, and hangs up as soon as the server falls short. `refusal` makes the error that says how. */
export async function authenticate(
  client: Client,
  { binding, methods }: Authentication,
  refusal: (reason: string) => Error,
): Promise<void> {
  const { connection } = client
  let method = 'none'
  let isBound = false
  let isProven = false
  let failure: Error | undefined

  const shortfallOf = (chosen: string): string | undefined => {
    if (!methods.includes(chosen))
      return `its method of logging in is "${chosen}", which require_auth does not allow`
    if (binding === 'require' && !(chosen === 'scram-sha-256' && isBound))
      return 'channel_binding=require needs TLS and scram-sha-256, which this server does not use for this login'
    return undefined
  }
  const choose = (chosen: string): void => {
    method = chosen
    const shortfall = shortfallOf(chosen)
    if (!shortfall) return
    failure ??= refusal(shortfall)
    connection.stream.destroy()
  }

  // The driver adds its listeners now, and no message arrives before this function first waits.
  const connected = client.connect()
  for (const [name, event] of Object.entries(REQUESTS)) {
    if (shortfallOf(name)) connection.removeAllListeners(event)
    connection.on(event, () => choose(name))
  }
  connection.prependListener('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    isBound = Boolean(client.ssl) && mechanisms.includes(BOUND_SCRAM)
    choose('scram-sha-256')
  })
  // The driver checks the server's proof in this message, but does not insist that it comes.
  connection.on('authenticationSASLFinal', () => {
    isProven = true
  })
  await connected.catch((error: unknown) => {
    throw failure ?? error
  })
  if (method === 'scram-sha-256' && !isProven)
    failure ??= refusal('it did not prove that it knows the password')
  choose(method)
  if (failure) throw failure
}
