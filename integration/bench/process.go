package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// readyTimeout bounds the wait for a server to be ready.
const readyTimeout = 5 * time.Minute

// A command is a program to run, and how.
type command struct {
	args          []string
	stdin, stdout string // files, if set
	// host, if set, goes before args in place of the lab's enter, to run the command in
	// another network namespace.
	host []string
}

func cmd(args ...string) command { return command{args: args} }

func (c command) with(args ...string) command {
	c.args = slices.Concat(c.args, args)
	return c
}

// on returns the same command for another host.
func (c command) on(host []string) command {
	c.host = host
	return c
}

func (c command) String() string {
	return strings.Join(append([]string{filepath.Base(c.args[0])}, c.args[1:]...), " ")
}

// start starts c. It sends stdout to the buffer unless c names a file.
func (l *lab) start(ctx context.Context, c command, stdout *bytes.Buffer, stderr *os.File) (*exec.Cmd, error) {
	args := slices.Concat(l.enter, c.args)
	if c.host != nil {
		args = slices.Concat(c.host, c.args)
	}
	p := exec.CommandContext(ctx, args[0], args[1:]...)
	p.Env, p.Stdout, p.Stderr, p.SysProcAttr = l.env, stdout, stderr, dieWithParent()
	if c.stdin != "" {
		f, err := os.Open(c.stdin)
		if err != nil {
			return nil, err
		}
		defer f.Close() //nolint:errcheck // the child has its own
		p.Stdin = f
	}
	if c.stdout != "" {
		f, err := os.Create(c.stdout)
		if err != nil {
			return nil, err
		}
		defer f.Close() //nolint:errcheck // the child has its own
		p.Stdout = f
	}
	if l.launch != nil {
		return p, l.launch(p)
	}
	return p, p.Start()
}

// A process is a command that has been started.
type process struct {
	command
	pid    int
	done   chan struct{}
	stop   func()
	stderr string // a file

	// These may be read once done is closed.
	stdout bytes.Buffer
	cpu    time.Duration
	err    error
}

// spawn starts c. The caller must wait for it or stop it.
func (l *lab) spawn(c command) (*process, error) {
	stderr, err := os.CreateTemp(l.work, "stderr")
	if err != nil {
		return nil, err
	}
	defer stderr.Close() //nolint:errcheck // the child has its own
	ctx, cancel := context.WithCancel(l.ctx)
	p := &process{command: c, done: make(chan struct{}), stderr: stderr.Name()}
	child, err := l.start(ctx, c, &p.stdout, stderr)
	if err != nil {
		cancel()
		return nil, err
	}
	p.pid = child.Process.Pid
	p.stop = func() {
		cancel()
		<-p.done
	}
	go func() {
		defer close(p.done)
		defer cancel()
		p.err = child.Wait()
		if p.err == nil {
			p.cpu = child.ProcessState.UserTime() + child.ProcessState.SystemTime()
		}
	}()
	return p, nil
}

func (p *process) wait() error {
	<-p.done
	if p.err != nil {
		return p.failure(p.err.Error())
	}
	return nil
}

// interrupt asks p to end, and waits until it has.
func (p *process) interrupt() error {
	if process, err := os.FindProcess(p.pid); err == nil {
		_ = process.Signal(os.Interrupt) // if it has ended, wait says how
	}
	return p.wait()
}

// log returns what p has written to stderr so far.
func (p *process) log() string {
	b, _ := os.ReadFile(p.stderr)
	return string(b)
}

func (p *process) failure(what string) error {
	log := strings.TrimSpace(p.log())
	return fmt.Errorf("%s: %s: %s", p.command, what, log[max(0, len(log)-kib):])
}

// output runs c to its end, and returns its stdout.
func (l *lab) output(c command) ([]byte, error) {
	p, err := l.spawn(c)
	if err != nil {
		return nil, err
	}
	err = p.wait()
	return p.stdout.Bytes(), err
}

// A server is a process that runs until its lab closes.
type server struct {
	*process
	startup time.Duration
	uris    []string // where it listens
	pprof   string   // the URL of its CPU profile, if it offers one
}

// daemon starts c, and waits until it is ready.
func (l *lab) daemon(c command, ready func(*process) bool) (*server, error) {
	begin := time.Now()
	p, err := l.spawn(c)
	if err != nil {
		return nil, err
	}
	l.later(p.stop)
	for !ready(p) {
		select {
		case <-p.done:
			return nil, p.failure("ended before it was ready")
		case <-time.After(time.Millisecond):
		}
		if time.Since(begin) > readyTimeout {
			return nil, p.failure("is still not ready")
		}
	}
	return &server{process: p, startup: time.Since(begin)}, nil
}

// logs returns a test of readiness: that the process has written text to stderr.
func logs(text string) func(*process) bool {
	return func(p *process) bool { return strings.Contains(p.log(), text) }
}

// freeAddress finds a TCP port on loopback for a server that cannot pick its own.
func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}
