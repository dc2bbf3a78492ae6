// CKKS jobs of release 0.1. Its inputs carry an encoding error that its noise bound left out, so
// their result would show hidden values. A finished job can be read, and no other goes on.
import { listNames, MheError, quote } from '../../protocols/base/errors.js'
import type { Session } from '../../protocols/session/session.js'
import type { Manifest } from './messages/manifest.js'

/** The mark of a manifest or a request under CKKS. The other schemes have none. */
export const markOf = ({ parameters }: Session): { version?: 2 } =>
  parameters.scheme === 'ckks' ? { version: 2 } : {}

export const isLegacy = (session: Session, { version }: Manifest): boolean =>
  version === undefined && session.parameters.scheme === 'ckks'

export function refuseLegacy(session: Session, manifests: readonly Manifest[]): void {
  const old = manifests.filter((manifest) => isLegacy(session, manifest))
  if (!old[0]) return
  throw new MheError(
    'UNSUPPORTED_VERSION',
    `The CKKS job ${quote(old[0].name)} has input from release 0.1 of mhe-executor, and its result could show hidden values. Run it under a new name, with a later release at the coordinator and at ${listNames(old.map(({ site }) => site))}: upgrade those that lack it.`,
  )
}

/** For a request with the mark. A coordinator that cannot read it says to upgrade, but not whom. */
export function blameCoordinator(error: unknown): never {
  const { code, message } = MheError.from(error)
  if (code !== 'UNSUPPORTED_VERSION' || !message.includes('reads version 1.')) throw error
  throw new MheError(
    code,
    "The coordinator's release of mhe-executor is too old to run a CKKS job safely. Upgrade the coordinator.",
    { cause: error },
  )
}
