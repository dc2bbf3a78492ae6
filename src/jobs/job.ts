// A job: a circuit, a name, and who contributes. Its id covers all that, and the session.
import { z } from 'zod'
import { utf8 } from '../../protocols/base/bytes.js'
import { checkVersion, listNames, MheError, printable, quote } from '../../protocols/base/errors.js'
import { digest, hash } from '../../protocols/base/hash.js'
import { MAX_POINTS, type Session } from '../../protocols/session/session.js'
import { shortId } from '../../protocols/session/signature.js'
import { needSumKey } from '../../protocols/session/third-version.js'
import type { Privacy } from '../analyses/privacy/accountant.js'
import {
  circuitSchema,
  inputsOf,
  invalidCircuit,
  isPooled,
  isReleased,
  needsQuorum,
  ownerOf,
  promiseOf,
} from '../circuits/circuit.js'
import { type CircuitFunction, type Traced, trace } from '../circuits/trace.js'
import type { JobResult } from './result.js'
import type { Rounds, Script } from './rounds/rounds.js'

/** It also covers how a definition is planned and laid out in slots: all nodes must do that alike. 2 is for several rounds, or invited contributors, and 3 for operations that release 0.2 lacks. */
const VERSION = 3
const MAX_ROUNDS = 1000
export const MAX_DEFINITION_BYTES = 64 << 20
export const MAX_WAIT_SECONDS = 7 * 24 * 3600

export interface JobOptions {
  /** A job runs once. To run it again on new data, give it a new name, such as `payroll-march`. */
  readonly name: string
  /** The members who contribute to `sumOfAll` and `productOfAll`. Default: all. */
  readonly sites?: readonly string[] | undefined
  /** With this many sites, the job goes ahead once the wait is over. Default: every site. */
  readonly minContributors?: number | undefined
  /** How long a run waits for inputs. Default: 600; with `minContributors` 60, or 10 for sites that are offline. Not part of the id. */
  readonly waitSeconds?: number | undefined
  /**
   * Keeps each site to one list of contributors even if members lie. With `minContributors`, the listed sites must then be
   * online to confirm it. With invited contributors, more members must record it. It needs a session of version 3.
   */
  readonly strict?: boolean | undefined
}

export const jobName = z
  .string()
  .regex(/^[^\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]{1,100}$/u, 'expected one line of up to 100 visible characters')

const siteList = z.array(z.string().max(64)).min(1).max(MAX_POINTS)

const roundSchema = z.strictObject({
  /** The id of the job that this is a round of. */
  parent: z.string().length(64),
  /** Who supplies the quorum's inputs. A round that has some and names nobody is a deposit: it only fixes the contributors'. */
  quorum: siteList.optional(),
  /** The deposit that has the contributors' inputs, and the digest of those. */
  deposit: z
    .strictObject({ job: z.string().length(64), inputs: z.string().length(64), contributors: siteList })
    .optional(),
  /** Of a light round: the position of its first value in each contributor's pads. */
  offset: z.int().min(0).optional(),
})

export type RoundPlace = z.output<typeof roundSchema>

/** The signing key of each contributor without a share, by its id. */
const keysSchema = z.record(z.string().regex(/^_[\w.-]{1,63}$/), z.string().regex(/^[0-9a-f]{64}$/))

export type InvitedKeys = z.output<typeof keysSchema>

/** No node's name starts so. */
export const isInvited = (site: string): boolean => site.startsWith('_')

/** @internal A member's list of contributors who hold no share. */
export interface Invited {
  readonly by: string
  readonly atMs: number
  readonly untilMs: number
  readonly keys: InvitedKeys
  /** By id. */
  readonly names: ReadonlyMap<string, string>
  /** The member's, on the job's id. */
  readonly signature: string
}

const definitionSchema = z.strictObject({
  version: z.literal([1, 2, VERSION]),
  name: jobName,
  sites: siteList.optional(),
  minContributors: z.int().min(2).max(MAX_POINTS).optional(),
  /** For a job from a file: the digest of what its inputs mean. */
  meaning: z.string().max(64).optional(),
  circuit: circuitSchema,
  round: roundSchema.optional(),
  maxRounds: z.int().min(1).max(MAX_ROUNDS).optional(),
  invited: keysSchema.optional(),
  strict: z.literal(true).optional(),
})

/** A job of several rounds has no circuit of its own. */
const scriptedSchema = definitionSchema.extend({ circuit: z.custom<Definition['circuit']>() })
export const NO_CIRCUIT: Traced<never> = { circuit: { nodes: [], outputs: [], exact: false }, names: [] }

export type Definition = z.output<typeof definitionSchema>

export function invalidJob(message: string): never {
  throw new MheError('INVALID_JOB', message)
}

export const explainIssues = ({ issues }: z.ZodError): string =>
  printable(
    issues
      .slice(0, 3)
      .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message))
      .join('; ')
      .slice(0, 500),
  )

function checkDefinition(data: unknown, isScripted = false): Definition {
  const parsed = (isScripted ? scriptedSchema : definitionSchema).safeParse(data)
  if (!parsed.success) invalidJob(`The job is not valid: ${explainIssues(parsed.error)}.`)
  const { circuit, round, sites = [] } = parsed.data
  if (needsQuorum(circuit) && !round)
    invalidCircuit('Only a job of several rounds takes inputs from a quorum.')
  if (round && circuit.nodes.some(promiseOf)) {
    invalidCircuit(
      'A round cannot promise a range, since its consent text was shown before the round was made. Use defineJob, or leave out "range".',
    )
  }
  if (new Set(sites).size < sites.length) invalidJob('The job lists a site twice.')
  const owners = new Map<string, (string | undefined)[]>()
  for (const input of inputsOf(circuit)) {
    const [owner, others = []] = [ownerOf(input), owners.get(input.name)]
    if (others.some((other) => other === undefined || owner === undefined || other === owner)) {
      invalidCircuit(
        `The input ${quote(input.name)} is declared twice for one site. Use the first vector again.`,
      )
    }
    owners.set(input.name, [...others, owner])
  }
  return parsed.data
}

export function parseDefinition(bytes: Uint8Array): Definition {
  let data: { version?: unknown } | null
  try {
    data = JSON.parse(new TextDecoder().decode(bytes))
  } catch {
    return invalidJob("The job's definition is not JSON.")
  }
  checkVersion('job', data?.version, VERSION)
  return checkDefinition(data)
}

/** @internal What a job is beyond its circuit. */
export interface About<Value> {
  readonly meaning: string
  readonly reveals?: string | undefined
  readonly round?: RoundPlace | undefined
  readonly maxRounds?: number | undefined
  readonly script?: Script<Value> | undefined
  readonly source?: string | undefined
  readonly invited?: Invited | undefined
  readonly needsVersion3?: string | undefined
  readonly gist?: string | undefined
  readonly privacy?: Privacy | undefined
  readonly onlyAdds?: boolean | undefined
  readonly testsCells?: boolean | undefined
}

/** The script of a plain circuit, to which each site gives the inputs that it has brought. */
async function openItself(rounds: Rounds): Promise<undefined> {
  await rounds.open({ circuit: () => ({}), inputs: (brought) => brought })
}

/** Made by `defineJob`, by `defineRounds` or from a job file. Every node must be given the same one. */
export class Job<Name extends string = string, Value = unknown> {
  readonly name: string
  readonly outputs: readonly Name[]
  readonly waitSeconds: number
  /** @internal */
  readonly isWaitDefault: boolean
  /** @internal */
  readonly definition: Definition
  /** @internal */
  readonly bytes: Uint8Array
  /** @internal What the outputs tell their receiver, in plain words, where the circuit alone does not say. */
  readonly reveals: string | undefined
  /** @internal What every node plays. In a job of one round it opens just that, and the round is the job itself. */
  readonly script: Script<Value | undefined>
  /** @internal Whether its script makes up its rounds. Otherwise it has one circuit. */
  readonly hasRounds: boolean
  /** @internal The text of its file, from which a site with a policy rebuilds it. */
  readonly source: string | undefined
  /** @internal */
  readonly invited: Invited | undefined
  /** @internal What is opened, in a few sentences for the top of the consent text. */
  readonly gist: string | undefined
  /** @internal What in it needs a session of version 3, as the subject of a sentence. */
  readonly needsVersion3: string | undefined
  /** What a private job costs each of its sites. */
  readonly privacy: Privacy | undefined
  /** @internal Whether it is an analysis that only adds. In a session of version 3, its sites' data meets the sum key only. */
  readonly onlyAdds: boolean
  /** @internal Whether it may test for small cells. */
  readonly testsCells: boolean
  /** In the session that was last asked about. */
  #id: { readonly session: Session; readonly id: string } | undefined

  /** @internal */
  constructor(options: JobOptions, { circuit, names }: Traced<Name>, about?: About<Value>) {
    const { name, minContributors, waitSeconds = minContributors === undefined ? 600 : 60 } = options
    if (!(waitSeconds >= 0 && waitSeconds <= MAX_WAIT_SECONDS)) {
      invalidJob(`waitSeconds must be from 0 to ${MAX_WAIT_SECONDS}, not ${quote(waitSeconds)}.`)
    }
    const sites = options.sites?.toSorted()
    const { meaning, round, maxRounds, script, invited } = about ?? {}
    this.hasRounds = maxRounds !== undefined
    const released = round || this.hasRounds || invited ? 2 : 1
    const version = isReleased(circuit) ? released : VERSION
    this.definition = checkDefinition(
      {
        version,
        name,
        sites,
        minContributors,
        meaning,
        circuit,
        round,
        maxRounds,
        invited: invited?.keys,
        strict: options.strict || undefined,
      },
      this.hasRounds,
    )
    this.bytes = utf8(JSON.stringify(this.definition))
    if (this.bytes.length > MAX_DEFINITION_BYTES) {
      throw new MheError(
        'TOO_LARGE',
        `A job, with its constants, takes ${MAX_DEFINITION_BYTES} bytes at most.`,
      )
    }
    this.name = name
    this.outputs = names
    this.waitSeconds = waitSeconds
    this.isWaitDefault = options.waitSeconds === undefined
    this.reveals = about?.reveals
    this.script = script ?? openItself
    this.source = about?.source
    this.invited = invited
    this.privacy = about?.privacy
    this.gist = about?.gist
    this.needsVersion3 =
      about?.needsVersion3 ?? (options.strict ? `The strict job ${quote(name)}` : undefined)
    this.onlyAdds = about?.onlyAdds ?? false
    this.testsCells = about?.testsCells ?? false
  }

  /** @internal Sites as people call them. */
  namesOf(sites: readonly string[]): string[] {
    return sites.map((site) => this.invited?.names.get(site) ?? site)
  }

  /** @internal What the id covers, by name, to say how two jobs differ. */
  get fields(): Record<string, string> {
    const { sites = 'all', minContributors = 'all', circuit } = this.definition
    return {
      sites: String(sites),
      minContributors: String(minContributors),
      ...(this.definition.strict && { strict: 'true' }),
      circuit: shortId(hash('circuit', JSON.stringify(circuit))),
    }
  }

  /** @internal The job's outputs, from those of its last round. */
  outputsFrom({ outputs, integers }: JobResult): Pick<JobResult, 'outputs' | 'integers'> {
    return { outputs, integers }
  }

  /** @internal The job under the rules of sessions of version 3. */
  get today(): this {
    return this
  }

  /** @internal The job as a session runs it. Whoever takes a job into a session calls this first, and uses what it gives. */
  in(session: Session): this {
    if (this.needsVersion3) needSumKey(session, this.needsVersion3)
    return session.version >= 3 ? this.today : this
  }

  /** The job's id in a session. */
  id(session: Session): string {
    if (this.#id?.session !== session)
      this.#id = { session, id: jobId(session, (session.version >= 3 ? this.today : this).bytes) }
    return this.#id.id
  }
}

/** Whether the job's rounds are light ones in this session. */
export const isUnderSumKey = (job: Job, { version }: Session): boolean => job.onlyAdds && version >= 3

export const jobId = (session: Session, definition: Uint8Array): string =>
  hash('job', session.id, digest(definition))

/** Makes a job of a circuit of your own. The function is called once, here. */
export function defineJob<Name extends string>(
  options: JobOptions & { readonly circuit: CircuitFunction<Name> },
): Job<Name> {
  if (typeof options?.circuit !== 'function')
    invalidJob('defineJob needs { name, circuit }, where circuit is a function.')
  return new Job(options, trace(options.circuit))
}

/** Who contributes to a job. */
export interface Roster {
  /** Sorted. */
  readonly sites: readonly string[]
  /** Sites with an input of their own, without whom the job cannot run. */
  readonly required: readonly string[]
  readonly minContributors: number
  readonly isStrict?: true
}

export function rosterOf(definition: Definition, members: readonly string[]): Roster {
  const inputs = inputsOf(definition.circuit)
  const required = [...new Set(inputs.flatMap((input) => ownerOf(input) ?? []))].sort()
  const receivers = definition.circuit.outputs.flatMap(({ to }) =>
    typeof to === 'object' && 'member' in to ? to.member : [],
  )
  const stranger = [...required, ...receivers, ...(definition.sites ?? [])].find(
    (id) => !members.includes(id) && !(isInvited(id) && Object.hasOwn(definition.invited ?? {}, id)),
  )
  if (stranger !== undefined) {
    invalidJob(
      `The job names ${quote(stranger)}, who is not a member of this session. The members are ${listNames(members)}.`,
    )
  }
  const pooled = definition.maxRounds || inputs.some(isPooled) ? (definition.sites ?? members) : []
  const sites = [...new Set([...required, ...pooled])].sort()
  const { minContributors = sites.length } = definition
  if (minContributors > sites.length) {
    invalidJob(`minContributors is ${minContributors}, but only ${sites.length} sites contribute to the job.`)
  }
  return { sites, required, minContributors, ...(definition.strict && { isStrict: true }) }
}

/** The roster of a job that takes an input from each of these. */
export const exactly = (sites: readonly string[]): Roster => ({
  sites,
  required: [],
  minContributors: sites.length,
})

export function absentFrom({ sites }: Roster, contributors: readonly string[]): string[] {
  const present = new Set(contributors)
  return sites.filter((site) => !present.has(site))
}

export const isEnough = ({ required, minContributors }: Roster, contributors: readonly string[]): boolean =>
  contributors.length >= minContributors && required.every((site) => contributors.includes(site))
