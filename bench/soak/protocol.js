// What the soak's server and its clients agree on. Every line comes back, except `FEED`.
module.exports = {
  HOST: '127.0.0.1',
  MAX_LINE: 16 * 1024,
  /** The server's `maxPendingWriteBytes`. */
  MAX_PENDING: 1024 * 1024,
  /** The server answers, and then closes. */
  BYE: '.',
  /** The server sends lines without end. */
  FEED: '*',
};
