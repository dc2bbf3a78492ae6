// What the operator's commands and the coordinator say to each other.
import { z } from 'zod'
import { format } from '../../jobs/messages/format.js'

export const MAX_RUN_BYTES = 256 << 20

export const services = {
  run: 'operator.run',
  progress: 'operator.progress',
  status: 'operator.status',
  discard: 'operator.discard',
  record: 'operator.record',
} as const

/** Names one request, and is the same when the request is repeated on a new link. */
const token = z.string().max(64)
const names = z.array(z.string())

const run = z.object({
  signature: z.string(),
  hid: z.string(),
  state: z.enum(['queued', 'key', 'members', 'shares']),
  waitingFor: names.readonly(),
  attempts: z.number(),
  ageMs: z.number(),
  setback: z.string().optional(),
})

const member = z.object({
  id: z.string(),
  online: z.boolean(),
  latencyMs: z.number().optional(),
  load: z.number(),
  faults: z.number(),
  resting: z.boolean(),
})

export const formats = {
  /** The bulk is the files, one after another. */
  request: format(
    'run request',
    z.object({
      token,
      type: z.string(),
      texts: z.record(z.string(), z.string()),
      files: z.array(z.tuple([z.string(), z.int().min(0)])),
      deadlineMs: z.number().optional(),
    }),
  ),
  /** The bulk is the output, if `hasOutput`. */
  reply: format(
    'run reply',
    z.object({
      signature: z.string(),
      id: z.string(),
      /** In base64. Release 0.1 sends none. */
      descriptor: z.string().optional(),
      participants: names.readonly(),
      receiver: z.string().optional(),
      hasOutput: z.boolean(),
      isPublic: z.boolean(),
      report: z.looseObject({ marginBits: z.number().optional(), precisionBits: z.number().optional() }),
    }),
  ),
  discard: format('discard request', z.object({ signature: z.string(), without: names.readonly() })),
  /** A descriptor's id. */
  record: format('record request', z.string().max(64)),
  token: format('run token', token),
  progress: format('run progress', run.nullable()),
  status: format(
    'status',
    z.object({
      sessionId: z.string(),
      leader: z.string(),
      members: z.array(member).readonly(),
      keys: names.readonly(),
      runs: z.array(run).readonly(),
      warnings: names.readonly().default([]),
    }),
  ),
}

export type RunReply = ReturnType<typeof formats.reply.decode>
