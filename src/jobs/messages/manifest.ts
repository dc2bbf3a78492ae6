// A contributor's manifest: what it says, its digest and signature, and the checks on it.
import { z } from 'zod'
import type { Service } from '../../../executor/service.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { frame, hash } from '../../../protocols/base/hash.js'
import { fromHex, toHex, verify } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { type Signature, shortId } from '../../../protocols/session/signature.js'
import type { Plan } from '../../circuits/plan.js'
import { batchesOf } from '../../circuits/proving.js'
import { type InvitedKeys, isInvited, jobName } from '../job.js'
import { digest, signature, site } from './fields.js'

/** The most ciphertexts from one site for one job, and the most that one job decrypts. */
export const MAX_CIPHERTEXTS = 4096
/** With proofs, each one that is decrypted may need a blind too, and each one that is sent a proof. */
export const MAX_PROVED = 2 * MAX_CIPHERTEXTS
/** The JSON of the digests in a manifest. */
export const MAX_MANIFEST_BYTES = 67 * 2 * MAX_PROVED

/** The items that may come with the offer of a light round's manifest. */
export const MAX_OFFERED_BYTES = 1 << 20

const manifestFields = z.strictObject({
  /** 3 has proofs, under every scheme. 4 is for a light round: its `ciphertexts` are pieces, and its `proofs` pads. */
  version: z.literal([2, 3, 4]).optional(),
  job: digest,
  name: jobName,
  site,
  moduli: z
    .array(z.string().regex(/^\d{1,19}$/))
    .min(1)
    .max(64),
  /** For each modulus in turn, one for each of the site's wires. */
  ciphertexts: z.array(digest).min(1).max(MAX_PROVED),
  signature,
  /** One for each batch. */
  proofs: z.array(digest).min(1).max(MAX_PROVED).optional(),
  /** The id of the public key's descriptor. */
  keyId: digest.optional(),
  /** When the site signed, in milliseconds since 1970. */
  timeMs: z.int().min(0).optional(),
  /** The job that this is a round of. */
  parent: digest.optional(),
  /** The earlier round with whose input the pad was sent. */
  padRound: digest.optional(),
  /** When the site was recovered without its ledger, if it was. */
  recoveredMs: z.int().min(1).optional(),
  /** Of an invited contributor: the same in each round of one upload. A higher number replaces a lower. */
  visit: z.strictObject({ id: digest, number: z.int().min(0) }).optional(),
})

export const manifestSchema = manifestFields.refine(
  ({ version = 1, ciphertexts, proofs, keyId, timeMs, parent, site, visit, padRound, recoveredMs }) =>
    (version === 4 || !(padRound || recoveredMs)) &&
    isInvited(site) === (visit !== undefined) &&
    [proofs, keyId, timeMs].every((field) => (field !== undefined) === version >= 3) &&
    (version >= 3 || (ciphertexts.length <= MAX_CIPHERTEXTS && !parent && !visit)),
  'its fields are not those of its version',
)

/** A site's signed word that these ciphertexts are its input to this job. */
export type Manifest = z.output<typeof manifestSchema>

export function manifestDigest(manifest: Omit<Manifest, 'signature'>): string {
  const {
    version,
    job,
    name,
    site,
    moduli,
    ciphertexts,
    proofs = [],
    keyId = '',
    timeMs = 0,
    parent = '',
    visit,
    padRound = '',
    recoveredMs,
  } = manifest
  const fields = [job, name, site, moduli.join(), ciphertexts.join()]
  if (version === 3 || version === 4)
    return hash(
      `job-manifest-${version}`,
      ...fields,
      proofs.join(),
      keyId,
      timeMs,
      parent,
      visit?.id ?? '',
      visit?.number ?? '',
      ...(version === 4 ? [padRound] : []),
      ...(recoveredMs ? [recoveredMs] : []),
    )
  return hash(version ? 'job-manifest-2' : 'job-manifest', ...fields)
}

export const inputsDigest = (manifests: readonly Manifest[]): string =>
  hash('job-inputs', ...manifests.map(manifestDigest))

export const isInvitedSet = (manifests: readonly Manifest[]): boolean =>
  manifests.some(({ site }) => isInvited(site))

/** What a decryption in a session of version 2 says that it is. The short ids of the job and the round come first. */
export function purposeOf(manifests: readonly Manifest[], release: number): string {
  const { job, parent = job } = at(manifests, 0)
  return `${shortId(parent)}.${shortId(job)}.${hash('job-release', inputsDigest(manifests), release)}`
}

export const readPurpose = ({ args }: Signature): { job: string; round: string } => {
  const [job = '', round = ''] = args.purpose?.split('.') ?? []
  return { job, round }
}

export const signManifest = (service: Service, fields: Omit<Manifest, 'signature'>): Manifest => ({
  ...fields,
  signature: toHex(service.sign('input', manifestDigest(fields))),
})

/** What an invited contributor signs. */
export const signedBytesOf = (manifest: Omit<Manifest, 'signature'>): Uint8Array =>
  frame('job-input', [manifestDigest(manifest)]).finish()

export function isAuthentic(service: Service, manifest: Manifest, invited: InvitedKeys = {}): boolean {
  const { site } = manifest
  const signature = fromHex(manifest.signature)
  if (!isInvited(site)) return service.isSignedBy(site, signature, 'input', manifestDigest(manifest))
  return Object.hasOwn(invited, site) && verify(invited[site] ?? '', signedBytesOf(manifest), signature)
}

export const modulusAt = ({ moduli, ciphertexts }: Manifest, position: number): bigint =>
  BigInt(at(moduli, Math.floor((position * moduli.length) / ciphertexts.length)))

/** The digests of all that a site sends, by index. */
export const itemsOf = ({ ciphertexts, proofs = [], padRound }: Manifest): string[] => [
  ...ciphertexts,
  ...(padRound ? [] : proofs),
]

export function fitsPlan({ version, site, moduli, ciphertexts, proofs }: Manifest, plan: Plan): boolean {
  const batches = batchesOf(plan, site)
  return (
    version !== 4 &&
    moduli.join() === plan.moduli.join() &&
    ciphertexts.length === batches.flat().length &&
    proofs?.length === (plan.proofs && batches.length)
  )
}

/** The session alone decides whether inputs carry proofs. */
export function checkProtection(session: Session, { site, ...manifest }: Manifest): void {
  const version = manifest.version ?? 1
  const isProved = version >= 3
  if (isProved === session.version > 1 && (version < 4 || session.version >= 3)) return
  throw new MheError(
    'REFUSED',
    `The input of ${site} has ${version === 4 ? 'pads' : isProved ? 'proofs' : 'no proofs'}, and this session is of version ${session.version}. That takes changed software, so ask the site what it runs.`,
  )
}
