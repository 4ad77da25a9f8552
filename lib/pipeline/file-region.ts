import { fstatSync } from 'node:fs';
import { checkInteger } from '../util/checks.js';
import { NioloopError } from '../util/errors.js';

/** A descriptor that every call accepts, and fails with EBADF. */
const NEVER_OPEN = 2 ** 31 - 1;

/**
 * A part of a file, as an outbound message. A socket sends it with `sendfile`, in order among its
 * other writes. The file stays yours: keep it open until the write's `done`. The kernel sends the
 * file's own pages, so a region that is rewritten before the peer has read it may arrive changed.
 */
export class FileRegion {
  /** The open file. */
  readonly fd: number;
  /** Where the region starts in the file. */
  readonly position: number;
  /** The region's size in bytes. */
  readonly length: number;

  /** `file` is a descriptor or a `FileHandle`. `length` defaults to the rest of the file. */
  constructor(
    // Held, since Node closes a FileHandle that is collected.
    private readonly file: number | { readonly fd: number },
    position: number = 0,
    length?: number,
  ) {
    const fd = typeof file === 'object' && file !== null ? file.fd : file;
    this.fd = checkInteger('file', fd, 0, 2 ** 31 - 1);
    this.position = checkInteger('position', position);
    length ??= Math.max(fstatSync(fd).size - position, 0);
    this.length = checkInteger('length', length, 0, Number.MAX_SAFE_INTEGER - position);
  }

  /**
   * `fd`, until its `FileHandle` closes: after that, the number may be another file's.
   * @internal
   */
  get openFd(): number {
    return typeof this.file === 'number' || this.file.fd === this.fd ? this.fd : NEVER_OPEN;
  }
}

/** `ERR_FILE_TRUNCATED`: a file ended inside a `FileRegion`. The connection is aborted. */
export class FileTruncatedError extends NioloopError {
  constructor(position: number) {
    super('ERR_FILE_TRUNCATED', `The file ends at byte ${position}, inside its FileRegion`);
  }
}

/** A message whose length in bytes is known. */
export type Payload = Uint8Array | FileRegion;
