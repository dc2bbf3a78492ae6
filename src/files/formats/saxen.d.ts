// The part of saxen that is used here. The package has no types of its own.
declare module 'saxen' {
  export class Parser {
    on(
      event: 'openTag',
      handler: (
        tag: string,
        attributes: () => Record<string, string>,
        decode: (text: string) => string,
      ) => void,
    ): void
    on(event: 'text', handler: (text: string) => void): void
    parse(xml: string): void
  }
}
