/** The two ends of a connection. An IPv4 address is always in its dotted form. */
export interface TcpAddresses {
  /** This side's IP address. */
  localHost: string;
  /** This side's port. */
  localPort: number;
  /** The peer's IP address. */
  remoteHost: string;
  /** The peer's port. */
  remotePort: number;
}
