// The parts of a coordinator that serves jobs. Each knows the others through this interface.

import type { Condition } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import type { TableJob } from '../file.js'
import type { LightCoordinator } from '../light/coordinator.js'
import type { Advice } from './advice.js'
import type { Answers } from './answers.js'
import type { FixedInputs } from './fixed-inputs.js'
import type { Inbox } from './inbox.js'
import type { Invitations } from './invitations.js'
import type { JobRecords } from './records.js'
import type { RoundRecords } from './rounds.js'

export interface Desk {
  readonly executor: Executor
  readonly service: Service
  /** It is notified of every change to a job, and every second. */
  readonly changed: Condition
  readonly records: JobRecords
  readonly rounds: RoundRecords
  readonly inbox: Inbox
  readonly inputs: FixedInputs
  readonly light: LightCoordinator
  readonly invitations: Invitations
  readonly answers: Answers
  readonly advice: Advice
  /** Reads a job file as this coordinator understands it. */
  read(source: Uint8Array): Promise<TableJob>
  /** Gives the first news that `look` finds, or undefined after `waitMs`, by default a while. */
  news<T>(look: () => T | undefined, signal: AbortSignal, waitMs?: number): Promise<T | undefined>
}
