# bridge.pl PORT SOCKET COMMAND...
# Listens on the sandbox's loopback, becomes COMMAND, and leaves a process behind that carries each connection to the
# proxy's Unix socket. It loads no module, not even for constants: this runs before every script, and must be quick.
my ($port, $path) = splice @ARGV, 0, 2;
my ($AF_UNIX, $AF_INET, $SOCK_STREAM, $SHUT_WR, $MSG_DONTWAIT) = (1, 2, 1, 1, 0x40);

my $listener;
socket($listener, $AF_INET, $SOCK_STREAM, 0)
  && bind($listener, pack('S n C4 x8', $AF_INET, $port, 127, 0, 0, 1))
  && listen($listener, 128)
  or die "cannot listen for the proxy: $!\n";

if (fork // die "cannot start the bridge: $!\n") {
  wait;
  exec { $ARGV[0] } @ARGV or die "cannot run $ARGV[0]: $!\n";
}
# Orphaned, so that a script that waits for all its children does not wait for this one.
exit if fork;
close $_ for STDIN, STDOUT, STDERR;
$SIG{PIPE} = 'IGNORE';

# A flow is one direction of a connection. A socket closes when both of its flows are gone.
my @flows;
while (1) {
  my ($readable, $writable) = ('', '');
  vec($readable, fileno $listener, 1) = 1;
  for (@flows) {
    if (length $_->{held}) { vec($writable, fileno $_->{to}, 1) = 1 }
    else { vec($readable, fileno $_->{from}, 1) = 1 }
  }
  next if select($readable, $writable, undef, undef) < 1;
  @flows = grep { advance($_, $readable, $writable) } @flows;
  next unless vec($readable, fileno $listener, 1) && accept(my $client, $listener);
  my $proxy;
  next unless socket($proxy, $AF_UNIX, $SOCK_STREAM, 0) && connect($proxy, pack('S Z108', $AF_UNIX, $path));
  push @flows, { from => $client, to => $proxy }, { from => $proxy, to => $client };
}

# False once the flow has ended.
sub advance {
  my ($flow, $readable, $writable) = @_;
  if (length $flow->{held}) {
    return 1 unless vec($writable, fileno $flow->{to}, 1);
    my $sent = send($flow->{to}, $flow->{held}, $MSG_DONTWAIT) or return 0;
    substr($flow->{held}, 0, $sent, '');
    return 1;
  }
  return 1 if !vec($readable, fileno $flow->{from}, 1) || sysread($flow->{from}, $flow->{held}, 65536);
  shutdown($flow->{to}, $SHUT_WR);
  return 0;
}
