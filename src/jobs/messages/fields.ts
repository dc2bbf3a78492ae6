// The fields that several messages have.
import { z } from 'zod'
import { isDigest } from '../../../protocols/base/hash.js'
import { MAX_POINTS } from '../../../protocols/session/session.js'

export const digest = z.string().refine(isDigest)
export const signature = z.string().regex(/^[0-9a-f]{128}$/)
export const site = z.string().regex(/^[\w.-]{1,64}$/)
export const sites = z.array(site).max(MAX_POINTS)
export const error = z.strictObject({ code: z.string(), message: z.string() })
