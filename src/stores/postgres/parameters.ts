// libpq's parameters, from the URL, then from its service, then from the environment.
// Each is honoured, or refused if it asks for protection that we lack, or warned of.
import { invalidArgument, quote } from '../../../protocols/base/errors.js'
import { readService } from './files.js'
import { type Pair, splitUrl } from './url.js'

interface Rule {
  readonly variable?: string
  /** If it is given, the parameter is not honoured, and only these values say what happens anyway. */
  readonly inert?: readonly string[]
}

const RULES = {
  service: { variable: 'PGSERVICE' },
  host: { variable: 'PGHOST' },
  hostaddr: { variable: 'PGHOSTADDR' },
  port: { variable: 'PGPORT' },
  dbname: { variable: 'PGDATABASE' },
  user: { variable: 'PGUSER' },
  password: { variable: 'PGPASSWORD' },
  passfile: { variable: 'PGPASSFILE' },
  options: { variable: 'PGOPTIONS' },
  application_name: { variable: 'PGAPPNAME' },
  fallback_application_name: {},
  connect_timeout: { variable: 'PGCONNECT_TIMEOUT' },
  channel_binding: { variable: 'PGCHANNELBINDING' },
  require_auth: { variable: 'PGREQUIREAUTH' },
  requirepeer: { variable: 'PGREQUIREPEER' },
  gssencmode: { variable: 'PGGSSENCMODE' },
  requiressl: {},
  sslmode: { variable: 'PGSSLMODE' },
  sslnegotiation: { variable: 'PGSSLNEGOTIATION' },
  sslrootcert: { variable: 'PGSSLROOTCERT' },
  sslcrl: { variable: 'PGSSLCRL' },
  sslcrldir: { variable: 'PGSSLCRLDIR' },
  sslcert: { variable: 'PGSSLCERT' },
  sslkey: { variable: 'PGSSLKEY' },
  sslpassword: {},
  sslcertmode: { variable: 'PGSSLCERTMODE' },
  ssl_min_protocol_version: { variable: 'PGSSLMINPROTOCOLVERSION' },
  ssl_max_protocol_version: { variable: 'PGSSLMAXPROTOCOLVERSION' },

  // These are the driver's own.
  ssl: {},
  uselibpqcompat: {},
  statement_timeout: {},
  lock_timeout: {},
  idle_in_transaction_session_timeout: {},
  query_timeout: {},

  client_encoding: { variable: 'PGCLIENTENCODING', inert: ['utf8', 'utf-8', 'unicode', 'auto'] },
  target_session_attrs: { variable: 'PGTARGETSESSIONATTRS', inert: ['any', 'read-write', 'primary'] },
  load_balance_hosts: { variable: 'PGLOADBALANCEHOSTS', inert: ['disable'] },
  replication: { inert: ['0', 'false', 'off', 'no'] },
  sslsni: { variable: 'PGSSLSNI', inert: ['1'] },
  sslcompression: { variable: 'PGSSLCOMPRESSION', inert: ['0'] },
  sslkeylogfile: { inert: [] },
  keepalives: { inert: ['0'] },
  keepalives_idle: { inert: [] },
  keepalives_interval: { inert: [] },
  keepalives_count: { inert: [] },
  tcp_user_timeout: { inert: ['0'] },
  krbsrvname: { variable: 'PGKRBSRVNAME', inert: [] },
  gsslib: { variable: 'PGGSSLIB', inert: [] },
  gssdelegation: { variable: 'PGGSSDELEGATION', inert: ['0'] },
  min_protocol_version: { variable: 'PGMINPROTOCOLVERSION', inert: ['3.0'] },
  max_protocol_version: { variable: 'PGMAXPROTOCOLVERSION', inert: ['3.0', '3.2', 'latest'] },
  scram_client_key: { inert: [] },
  scram_server_key: { inert: [] },
  oauth_issuer: { inert: [] },
  oauth_client_id: { inert: [] },
  oauth_client_secret: { inert: [] },
  oauth_scope: { inert: [] },
} as const satisfies Record<string, Rule>

export type Keyword = keyof typeof RULES
export type Values = Partial<Record<Keyword, string>>

export interface Parameters {
  /** From the URL and its service. */
  readonly written: Values
  /** With the environment's for the rest. */
  readonly all: Values
  readonly warnings: readonly string[]
}

const KEYWORDS = Object.keys(RULES) as Keyword[]
/** Names that speak of protection. A service may hold any of it. */
const PROTECTIVE = /ssl|tls|cert|crl|channel|binding|gssenc|require|verify|encrypt|^service$/i

const isKeyword = (name: string): name is Keyword => Object.hasOwn(RULES, name)

export function readParameters(location: string, env: NodeJS.ProcessEnv): Parameters {
  const warnings: string[] = []
  const own = gather(splitUrl(location), 'The database URL', warnings)
  const service = own.service ?? env.PGSERVICE
  const inherited = service && gather(readService(service, env), `The service ${quote(service)}`, warnings)
  const written: Values = { ...inherited, ...own }
  const all = { ...written }
  for (const keyword of KEYWORDS) {
    const { variable, inert }: Rule = RULES[keyword]
    const value = written[keyword] ?? (variable && env[variable])
    if (!value) continue
    all[keyword] = value
    if (inert && !inert.includes(value.toLowerCase()))
      warnings.push(
        `The database setting ${keyword in written ? keyword : variable} has no effect here. Leave it out.`,
      )
  }
  if (!all.sslmode && env.PGREQUIRESSL?.startsWith('1')) all.sslmode = 'require'
  return { written, all, warnings }
}

/** The last value of a keyword counts. */
function gather(pairs: readonly Pair[], source: string, warnings: string[]): Values {
  const values: Values = {}
  for (const [i, [keyword, value]] of pairs.entries()) {
    if (!isKeyword(keyword) || value === undefined) {
      warnings.push(unknown(keyword, source, /password$/.test(pairs[i - 1]?.[0] ?? '')))
    } else if (keyword === 'requiressl' || (keyword === 'ssl' && value === 'true')) {
      // Both are older spellings of a mode. Neither lowers one that stands before it.
      if (/^(0|false|no|off|)$/.test(value) || /require|verify/.test(values.sslmode ?? '')) continue
      values.sslmode = keyword === 'ssl' ? 'verify-full' : 'require'
    } else if (value === '' && PROTECTIVE.test(keyword)) delete values[keyword]
    else values[keyword] = value
  }
  return values
}

/** Refuses a parameter that may have been meant to protect, and gives a warning of any other. */
function unknown(name: string, source: string, followsPassword: boolean): string {
  const meant = name === 'database' ? 'dbname' : closestKeyword(name)
  // It may be the rest of a password that has an unescaped "&".
  const which =
    followsPassword && !meant ? 'an unknown parameter after its password' : `the parameter ${quote(name)}`
  const fault = isKeyword(name) ? 'has no value' : 'is not one of libpq'
  const remedy = meant ? `Write ${meant}=VALUE.` : 'Leave it out, or percent-encode an "&" within a value.'
  if (PROTECTIVE.test(name) || PROTECTIVE.test(meant ?? ''))
    invalidArgument(
      `${source} has ${which}, which ${fault}, so the link would lack what it asks for. ${remedy}`,
    )
  return `${source} has ${which}, which ${fault} and is ignored. ${remedy}`
}

/** The keyword that is a slip of the finger away: one edit, or two in a longer word. */
function closestKeyword(name: string): Keyword | undefined {
  const typed = name.toLowerCase().slice(0, 64)
  return [0, 1, 2]
    .flatMap((edits) => KEYWORDS.filter((each) => each.length > 3 * edits && isWithin(typed, each, edits)))
    .at(0)
}

function isWithin(a: string, b: string, edits: number): boolean {
  if (a === '' || b === '') return a.length + b.length <= edits
  if (a[0] === b[0]) return isWithin(a.slice(1), b.slice(1), edits)
  return (
    edits > 0 &&
    (isWithin(a.slice(1), b, edits - 1) ||
      isWithin(a, b.slice(1), edits - 1) ||
      isWithin(a.slice(1), b.slice(1), edits - 1))
  )
}

/** A parameter's value, which must be one of `choices`. */
export function choiceOf<Choice extends string>(
  values: Values,
  keyword: Keyword,
  choices: readonly Choice[],
): Choice | undefined {
  const value = values[keyword]
  if (!value) return undefined
  return (
    choices.find((choice) => choice.toLowerCase() === value.toLowerCase()) ??
    invalidArgument(`There is no ${keyword} ${quote(value)}. Choose one of ${choices.join(', ')}.`)
  )
}
