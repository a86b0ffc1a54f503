import { excludeCidr } from 'cidr-tools';

/** RFC 1918, carrier-grade NAT (which VPCs also use), and multicast with all above it. */
const CLOSED = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', '224.0.0.0/3'];

/** The rest of IPv4 in the fewest ranges. A security group can only allow, so "all but" must be spelt out. */
export const PUBLIC_RANGES: readonly string[] = excludeCidr('0.0.0.0/0', CLOSED);
