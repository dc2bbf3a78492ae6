// How the type of a result follows from the signature.
import type { GivenArguments } from '../protocols/define/arguments.js'
import type { ProtocolDefinition, Report } from '../protocols/define/define.js'
import type { builtIns } from '../protocols/registry.js'
import type { Descriptor } from '../protocols/session/descriptor.js'

export interface RunResult<Output> {
  readonly descriptor: Descriptor
  readonly output: Output
  readonly report: Report
}

type BuiltIns = typeof builtIns

/** A built-in protocol's name, or a protocol that takes no input from an earlier round. */
export type Runnable = keyof BuiltIns | ProtocolDefinition<unknown, undefined>

type Definition<Type> = Type extends keyof BuiltIns ? BuiltIns[Type] : Type
type ArgsOf<Type> = Definition<Type> extends { args: infer Args } ? Args : never

export type OutputOf<Type> =
  Definition<Type> extends ProtocolDefinition<unknown, unknown, infer Output> ? Output : never

type WithArgs<Type, Args> = { readonly type: Type } & (Record<never, never> extends Args
  ? { readonly args?: Args }
  : { readonly args: Args })

export type TypedSignature<Type> = WithArgs<Type, GivenArguments<ArgsOf<Type>>>

type Receivers<Args> = { [K in keyof Args]: Args[K] extends { isReceiver: true } ? K : never }[keyof Args]

/** A signature that names no receiver, so that the coordinator gets the output. */
export type OwnSignature<Type> = WithArgs<
  Type,
  GivenArguments<ArgsOf<Type>> & { [K in Receivers<ArgsOf<Type>>]?: undefined }
>

type NameIn<Text> = Text extends `${infer Name}(${string}` ? Name : Text

export type OutputOfText<Text> = Text extends `${string}target${string}`
  ? Uint8Array | undefined
  : NameIn<Text> extends keyof BuiltIns
    ? OutputOf<NameIn<Text>>
    : unknown
