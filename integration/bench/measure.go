package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// sampleEvery is how often memory is read.
const sampleEvery = 5 * time.Millisecond

// A task is what one user does.
type task struct {
	steps []command // timed, in turn
	// output is removed before, since it would serve as a seed, and after.
	output string
	// check is given the last step's stdout once the clock has stopped.
	check func(stdout []byte) error
}

// A contender is work to be timed.
type contender struct {
	name    string
	bytes   int64  // what it delivers in all
	tasks   []task // run at once
	servers []*server
	launch  func(*exec.Cmd) error // in place of the lab's, if set
}

// download is a contender whose steps leave a copy of f at output.
func download(name string, f file, output string, servers []*server, steps ...command) contender {
	check := func([]byte) error { return f.sameAs(output) }
	return contender{name: name, bytes: f.size, tasks: []task{{steps, output, check}}, servers: servers}
}

// A sample is one run of a contender.
type sample struct {
	took, firstDone      time.Duration
	clientCPU, serverCPU time.Duration
	// The peaks are those of the first task's commands and of the largest server.
	clientPeak, serverPeak int64
	stdout                 []byte // of the first task
}

// A result is all the runs of a contender.
type result struct {
	contender
	samples []sample
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (r result) each(f func(sample) float64) (values []float64) {
	for _, s := range r.samples {
		values = append(values, f(s))
	}
	return values
}

// rates returns each run's rate, counting unit bytes a second as 1.
func (r result) rates(unit float64) []float64 {
	return r.each(func(s sample) float64 { return float64(r.bytes) / unit / s.took.Seconds() })
}

func (r result) milliseconds() []float64 {
	return r.each(func(s sample) float64 { return 1000 * s.took.Seconds() })
}

// cost takes the medians of CPU time and the highest of the peaks.
func (r result) cost() *cost {
	gibs := float64(r.bytes) / gib
	return &cost{
		ClientCPU: median(r.each(func(s sample) float64 { return s.clientCPU.Seconds() / gibs })),
		ServerCPU: median(r.each(func(s sample) float64 { return s.serverCPU.Seconds() / gibs })),
		ClientMiB: slices.Max(r.each(func(s sample) float64 { return float64(s.clientPeak) / mib })),
		ServerMiB: slices.Max(r.each(func(s sample) float64 { return float64(s.serverPeak) / mib })),
	}
}

// against races ours with a baseline, and adds a plotted row for each.
func (l *lab) against(baseline contender, minRatio float64, ours ...contender) error {
	return l.againstByWire(baseline, map[wire]float64{ndn: minRatio, ccnx: minRatio}, ours...)
}

// againstByWire is against, with a target for each wire.
func (l *lab) againstByWire(baseline contender, minRatio map[wire]float64, ours ...contender) error {
	results, err := l.race(append(ours, baseline)...)
	if err != nil {
		return err
	}
	for _, r := range results[:len(ours)] {
		l.add(rates(r, results[len(ours)], minRatio[wireOf(r.name)]))
	}
	return nil
}

// race runs the contenders in turn: once to warm the caches, and then l.runs
// times that count.
func (l *lab) race(contenders ...contender) ([]result, error) {
	if _, err := l.rounds(1, contenders...); err != nil {
		return nil, err
	}
	results, err := l.rounds(l.runs, contenders...)
	for _, c := range contenders {
		if err == nil && l.profiles != "" {
			err = l.profile(c)
		}
	}
	return results, err
}

// rounds runs the contenders in turn, n times. One can leave the machine's memory in a
// state that slows the next, so the order varies, and each begins with warm memory.
func (l *lab) rounds(n int, contenders ...contender) ([]result, error) {
	results := make([]result, len(contenders))
	random := rand.New(rand.NewPCG(1, 2))
	for range n {
		for _, i := range random.Perm(len(contenders)) {
			c := contenders[i]
			warmMemory(2 * min(c.bytes, 256*mib))
			s, err := l.measure(c)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			results[i] = result{c, append(results[i].samples, s)}
		}
	}
	return results, nil
}

// measure runs c once, and checks what it did.
func (l *lab) measure(c contender) (s sample, err error) {
	if err := c.removeOutputs(); err != nil {
		return s, err
	}
	if c.launch != nil {
		inner := *l
		inner.launch, l = c.launch, &inner
	}
	outcomes := make([]outcome, len(c.tasks))
	for _, server := range c.servers {
		s.serverCPU -= cpuTime(server.pid)
	}
	stopWatching := every(sampleEvery, func() {
		s.clientPeak = max(s.clientPeak, anonymousMemory(int(outcomes[0].pid.Load())))
		for _, server := range c.servers {
			s.serverPeak = max(s.serverPeak, anonymousMemory(server.pid))
		}
	})
	var wg sync.WaitGroup
	begin := time.Now()
	for i, t := range c.tasks {
		wg.Go(func() { outcomes[i].err = l.perform(t, &outcomes[i]) })
	}
	wg.Wait()
	stopWatching()
	for _, server := range c.servers {
		s.serverCPU += cpuTime(server.pid)
	}

	s.stdout, s.firstDone = outcomes[0].stdout, outcomes[0].end.Sub(begin)
	for i, t := range c.tasks {
		o := &outcomes[i]
		if o.err != nil {
			return s, o.err
		}
		if err := t.check(o.stdout); err != nil {
			return s, err
		}
		s.took, s.firstDone = max(s.took, o.end.Sub(begin)), min(s.firstDone, o.end.Sub(begin))
		s.clientCPU += o.cpu
	}
	return s, c.removeOutputs()
}

func (c contender) removeOutputs() (err error) {
	for _, t := range c.tasks {
		err = errors.Join(err, os.RemoveAll(t.output))
	}
	return err
}

// An outcome is how a task went. Only pid may be read while it runs.
type outcome struct {
	pid    atomic.Int64
	end    time.Time
	cpu    time.Duration
	stdout []byte
	err    error
}

func (l *lab) perform(t task, o *outcome) error {
	for _, step := range t.steps {
		p, err := l.spawn(step)
		if err != nil {
			return err
		}
		o.pid.Store(int64(p.pid))
		if err := p.wait(); err != nil {
			return err
		}
		o.end, o.cpu, o.stdout = time.Now(), o.cpu+p.cpu, p.stdout.Bytes()
	}
	return nil
}

// every calls f at each interval, and a last time when it is stopped.
func every(interval time.Duration, f func()) (stop func()) {
	done := make(chan struct{})
	var wg sync.WaitGroup
	wg.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for running := true; running; f() {
			select {
			case <-ticker.C:
			case <-done:
				running = false
			}
		}
	})
	return func() {
		close(done)
		wg.Wait()
	}
}
