// The page's policy forbids code made from text. zod would try it as the first schema is defined.
import { config } from 'zod'

config({ jitless: true })
