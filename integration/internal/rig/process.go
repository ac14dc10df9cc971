package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// A Process is a running program. Its output goes to files, so it never blocks.
type Process struct {
	host           *Host
	cmd            *exec.Cmd
	stdout, stderr string
	done           chan struct{}
}

// A Result is how a program ended.
type Result struct {
	Code           int // -1 after a signal
	Stdout, Stderr string
}

// Command prepares a program to run on the host. The names flicd and flicget
// stand for this checkout's; any other is looked up in PATH.
func (h *Host) Command(program string, args ...string) *exec.Cmd {
	h.tb.Helper()
	if program == "flicd" || program == "flicget" {
		program = Binary(h.tb, program)
	}
	argv := slices.Concat(h.enter, []string{program}, args)
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = h.Dir, h.env
	dieWithParent(cmd)
	return cmd
}

// Start starts a program. It is killed, if need be, when the test ends.
func (h *Host) Start(program string, args ...string) *Process {
	h.tb.Helper()
	return h.StartCommand(h.Command(program, args...))
}

// StartCommand is Start for a command whose input or output the caller has set.
func (h *Host) StartCommand(cmd *exec.Cmd) *Process {
	h.tb.Helper()
	p := &Process{host: h, cmd: cmd, stdout: h.Fresh("stdout"), stderr: h.Fresh("stderr"), done: make(chan struct{})}
	stdout, stderr := h.create(p.stdout), h.create(p.stderr)
	defer func() { _, _ = stdout.Close(), stderr.Close() }()
	if cmd.Stdout == nil {
		cmd.Stdout = stdout
	}
	cmd.Stderr = stderr
	if err := cmd.Start(); err != nil {
		h.tb.Fatal(err)
	}
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // Result has the code
	}()
	h.tb.Cleanup(func() {
		running := !p.Exited()
		p.Kill()
		if running && h.tb.Failed() {
			h.tb.Logf("%s:\n%s", p, tail(p.Log()))
		}
	})
	return p
}

// Run runs a program to its end.
func (h *Host) Run(program string, args ...string) Result {
	h.tb.Helper()
	return h.Start(program, args...).Wait()
}

// Must runs a program that has to succeed, and returns its standard output.
func (h *Host) Must(program string, args ...string) string {
	h.tb.Helper()
	return h.Start(program, args...).Succeed()
}

func (h *Host) create(path string) *os.File {
	h.tb.Helper()
	f, err := os.Create(path)
	if err != nil {
		h.tb.Fatal(err)
	}
	return f
}

func (p *Process) String() string {
	argv := p.cmd.Args[len(p.host.enter):]
	return filepath.Base(argv[0]) + " " + strings.Join(argv[1:], " ")
}

// Pid returns the process id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// State returns what the process used. It is valid once the process has ended.
func (p *Process) State() *os.ProcessState { return p.cmd.ProcessState }

// Stdout returns the path of the file that holds the standard output.
func (p *Process) Stdout() string { return p.stdout }

// Log returns the standard error so far.
func (p *Process) Log() string { return string(p.host.Read(p.stderr)) }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Await polls until done reports true, and fails the test if the process ends first.
func (p *Process) Await(what string, done func() bool) {
	p.host.tb.Helper()
	exited, ok := false, false
	p.host.Await(what+" from "+p.String(), func() bool {
		exited, ok = p.Exited(), done()
		return exited || ok
	})
	if !ok {
		p.host.tb.Fatalf("%s: %v before %s\n%s", p, p.State(), what, tail(p.Log()))
	}
}

// AwaitLog waits until text appears on the standard error.
func (p *Process) AwaitLog(text string) {
	p.host.tb.Helper()
	p.Await(text, func() bool { return strings.Contains(p.Log(), text) })
}

// Wait waits for the process to end.
func (p *Process) Wait() Result {
	p.host.tb.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.host.tb.Fatalf("%s is still running after %v", p, Patience)
	}
	return Result{p.State().ExitCode(), string(p.host.Read(p.stdout)), p.Log()}
}

// Succeed waits for the process to exit 0, and returns its standard output.
func (p *Process) Succeed() string {
	p.host.tb.Helper()
	r := p.Wait()
	if r.Code != 0 {
		p.host.tb.Fatalf("%s: %v\n%s", p, p.State(), tail(r.Stderr))
	}
	return r.Stdout
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(sig os.Signal) { _ = p.cmd.Process.Signal(sig) }

// Stop asks the process to end, with SIGTERM, and waits for it.
func (p *Process) Stop() Result {
	p.host.tb.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the process at once, and waits for it.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.done
}

func tail(log string) string {
	const most = 2000
	return log[max(0, len(log)-most):]
}
