// How descriptors name the rounds of a protocol.

import { MheError } from '../base/errors.js'
import { canBeRemade, type ProtocolDefinition } from '../define/define.js'
import { type Registry, receiverOf, roundType, type Step } from '../registry.js'
import { Descriptor, type DescriptorFields, type Uses } from '../session/descriptor.js'
import type { Session } from '../session/session.js'
import { Signature } from '../session/signature.js'
import { leastVersion, oldestVersion } from './first-version.js'
import { Quorum } from './quorum.js'

/** The descriptor with which a run begins. */
export function describeRun(
  session: Session,
  definition: ProtocolDefinition,
  run: Pick<DescriptorFields, 'signature' | 'participants' | 'uses' | 'generation'>,
): Descriptor {
  const version = run.generation ? 2 : leastVersion(session, definition)
  const fields = { ...run, sessionId: session.id, aggregator: session.coordinator.id, version }
  return describeRound(definition, fields, 0)
}

/** The descriptor of round `index`, given that of any other round of the same run. */
export function describeRound(
  definition: ProtocolDefinition,
  other: DescriptorFields,
  index: number,
  input?: string,
): Descriptor {
  const signature = new Signature(roundType(definition, index), other.signature.args)
  return new Descriptor({ ...other, signature, uses: { ...other.uses, input } })
}

/** Who gets a parcel of a round's sum: each member in a dealing, and otherwise one node all of it. */
export function ownersOf(
  session: Session,
  { round, definition, isLast }: Step,
  { signature, aggregator }: Descriptor,
): string[] {
  if (round.dealing) return session.members.map(({ id }) => id)
  return [(isLast && receiverOf(definition, signature)) || aggregator]
}

/** The step that a descriptor names. It refuses one that an honest coordinator would not make. */
export function checkDescriptor(registry: Registry, session: Session, descriptor: Descriptor): Step {
  const { signature, uses } = descriptor
  const step = registry.step(signature.type)
  const { definition, index } = step
  const whole = step.isLast ? signature : new Signature(definition.name, signature.args)
  const needs: Record<keyof Uses, boolean> = {
    key: definition.keys.includes('current'),
    previousKey: definition.keys.includes('previous'),
    input: index > 0,
  }
  const invalid = (reason: string): never => {
    throw new MheError('INVALID_ARGUMENT', `The descriptor ${descriptor.hid} ${reason}.`)
  }
  if (descriptor.sessionId !== session.id) invalid('is of another session')
  if (descriptor.version < oldestVersion(session)) invalid('is of an older version than its session')
  if (descriptor.aggregator !== session.coordinator.id)
    invalid('has an aggregator other than the coordinator')
  if (descriptor.generation > 0 && !canBeRemade(definition))
    invalid('has a generation, but makes no public key')
  if (!registry.resolve(session, whole).signature.equals(whole))
    invalid('has arguments that are not canonical')
  for (const [name, isNeeded] of Object.entries(needs)) {
    if (isNeeded !== Object.hasOwn(uses, name))
      invalid(`must ${isNeeded ? '' : 'not '}name the ${name} that it builds on`)
  }
  new Quorum(session, definition, receiverOf(definition, whole)).check(descriptor.participants)
  return step
}
