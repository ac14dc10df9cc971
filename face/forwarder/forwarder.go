package forwarder

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/icn"
)

const (
	commandLifetime = 2 * time.Second
	dialTimeout     = 10 * time.Second
	// withdrawTimeout is how long a stop may be put off to unregister.
	withdrawTimeout = 500 * time.Millisecond
)

// Config says what Run serves. Only NewHandler and Prefixes are required.
type Config struct {
	// NewHandler is called for each connection, and the Handler closed with it.
	NewHandler func() face.Handler
	// Prefixes returns the NDN names that are wanted now. It is called for each
	// connection, and after each value from Changed.
	Prefixes func(context.Context) ([]icn.Name, error)
	Changed  <-chan struct{}
	// Cost, if set, is asked every two seconds for the cost of the routes. Of two
	// routes to one prefix, a forwarder prefers the cheaper.
	Cost func() uint64
	// Advertise asks the forwarder to pass the prefixes on to its routing protocol,
	// NLSR or ndnd's own, so that other nodes learn of them.
	Advertise bool
	// Signer signs the commands; nil signs with DigestSha256.
	Signer   *Signer
	Logger   *slog.Logger
	Counters *face.Counters
	// RootCAs are as in face.DialOptions.
	RootCAs *x509.CertPool
	// State is told of each change, on Run's goroutine.
	State func(connected bool, registered int)
}

// A pace holds the intervals of a client.
type pace struct {
	settle       time.Duration // between connecting and the first command
	answer       time.Duration // the wait for a command's answer
	heartbeat    time.Duration // between heartbeats, and between retries
	longestPause time.Duration // before a refused command is sent again
	redial       time.Duration // the longest wait between dials
}

// A client is what outlasts connections.
type client struct {
	Config
	uri       string
	pace      pace
	commander *commander
	complaint string // the last one, which is not repeated
}

// Run serves the Interests of the forwarder at uri and keeps the prefixes
// registered there. It waits for a forwarder that is not up and follows one that
// restarts, so it fails only on a bad URI or Signer. It returns nil once ctx ends.
//
// Routes have a lifetime and are renewed, so that NFD drops those of a producer that
// hangs: within 6 seconds, or 60 ms for each prefix if that is longer. Ndnd
// ignores lifetimes, and is spared the renewals.
func Run(ctx context.Context, uri string, c Config) error {
	return run(ctx, uri, c, pace{
		settle: 200 * time.Millisecond, answer: commandLifetime,
		heartbeat: 2 * time.Second, longestPause: time.Minute, redial: time.Second,
	})
}

func run(ctx context.Context, uri string, config Config, p pace) error {
	if err := face.CheckURI(uri); err != nil {
		return err
	}
	commander, err := newCommander(config.Signer)
	if err != nil {
		return err
	}
	c := &client{Config: config, uri: uri, pace: p, commander: commander}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	c.Logger = c.Logger.With("forwarder", uri)
	if c.Cost == nil {
		c.Cost = func() uint64 { return 0 }
	}
	if c.State == nil {
		c.State = func(bool, int) {}
	}

	var pause time.Duration
	for {
		began := time.Now()
		err := c.connect(ctx)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // it was told to stop
		}
		c.complain("no connection to the forwarder; will keep trying", err)
		if time.Since(began) > p.redial {
			pause = 0
		}
		pause = min(max(2*pause, p.redial/16), p.redial)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
	}
}

// connect serves one connection, and returns why it ended.
func (c *client) connect(ctx context.Context) error {
	dialling, stop := context.WithTimeout(ctx, dialTimeout)
	f, err := face.Dial(dialling, c.uri, face.DialOptions{Counters: c.Counters, RootCAs: c.RootCAs})
	stop()
	if err != nil {
		return err
	}
	conn := &connection{
		Handler: c.NewHandler(), repeats: newRepeats(f.Reliable(), time.Now()),
		face: f, commander: c.commander, timeout: c.pace.answer, scopes: scopesFor(c.uri),
	}

	// The face outlives ctx by withdrawTimeout, and the table does not outlive the face.
	open, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	keeping, lost := context.WithCancelCause(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer hangUp()
	background.Go(func() {
		lost(serving.Serve(open, f, conn))
		hangUp()
	})
	background.Go(func() {
		<-keeping.Done()
		select {
		case <-open.Done():
		case <-time.After(withdrawTimeout):
			hangUp()
		}
	})

	// NFD accepts faces a moment before its RIB is ready, and a command in that
	// moment crashes it. Over UDP the idle packet finds out that it is not up yet.
	if err := f.Send([]face.Packet{{}}); err != nil {
		lost(err)
		return err
	}
	select {
	case <-keeping.Done():
		return context.Cause(keeping)
	case <-time.After(c.pace.settle):
	}

	t := table{client: c, conn: conn, routes: make(map[string]*route), stale: true}
	t.keep(keeping)
	if !f.Reliable() && open.Err() == nil {
		t.withdraw(open)
	}
	return context.Cause(keeping)
}

// complain logs a failure, unless it is the same as the last.
func (c *client) complain(message string, err error) {
	root := err
	for next := err; next != nil; next = errors.Unwrap(next) {
		root = next // without the port numbers, which differ each time
	}
	complaint := message + root.Error()
	if complaint != c.complaint {
		c.complaint = complaint
		c.Logger.Warn(message, "error", err)
	}
}
