package cli

import (
	"io"
	"maps"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const redrawInterval = 200 * time.Millisecond

// A Progress shows a bar on a terminal while a transfer runs, and keeps
// messages from running into it. Anywhere else it shows only the messages.
type Progress struct {
	w       io.Writer
	program string
	// Timed begins each message with the time, as in a log.
	Timed bool

	mu   sync.Mutex
	bar  *progressbar.ProgressBar
	stop func()
	// warned holds when each recent warning was printed.
	warned map[string]time.Time
}

// NewProgress returns a Progress that writes to w, and shows no bar yet.
func NewProgress(w io.Writer, program string) *Progress {
	return &Progress{w: w, program: program, warned: make(map[string]time.Time)}
}

// Start shows the bar until Stop. Total is -1 if unknown. Done returns the
// bytes so far, and is called from another goroutine.
func (p *Progress) Start(total int64, done func() int64) {
	if !IsTerminal(p.w) || os.Getenv("TERM") == "dumb" || total == 0 {
		return
	}
	bar := progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(p.w),
		progressbar.OptionShowBytes(true),
		progressbar.OptionUseIECUnits(true),
		progressbar.OptionShowCount(),
		progressbar.OptionShowTotalBytes(total > 0),
		progressbar.OptionSetPredictTime(true),
		progressbar.OptionSetWidth(barWidth(p.w)),
		progressbar.OptionSpinnerType(14),
		progressbar.OptionSetSpinnerChangeInterval(0),
	)
	p.mu.Lock() // a warning may come from another goroutine
	p.bar = bar
	p.mu.Unlock()

	quit := make(chan struct{})
	var wg sync.WaitGroup
	p.stop = func() { close(quit); wg.Wait() }
	wg.Go(func() {
		ticker := time.NewTicker(redrawInterval)
		defer ticker.Stop()
		for {
			select {
			case <-quit:
				return
			case <-ticker.C:
				n := done()
				if total > 0 {
					n = min(n, total-1) // a full bar would stop drawing
				}
				p.mu.Lock()
				_ = p.bar.Set64(n)
				p.mu.Unlock()
			}
		}
	})
}

// Stop removes the bar, if there is one.
func (p *Progress) Stop() {
	if p.stop != nil {
		p.stop()
		p.Above(func() { p.bar, p.stop = nil, nil })
	}
}

// Above clears the bar's line, and calls print before the bar is drawn again.
func (p *Progress) Above(print func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = p.bar.Clear()
	}
	print()
}

// Notice prints a message of one line.
func (p *Progress) Notice(message string) {
	prefix := p.program
	if p.Timed {
		prefix = TimeText(time.Now()) + " " + prefix
	}
	p.Above(func() { Printf(p.w, "%s: %s\n", prefix, Printable(message)) })
}

// TimeText writes a time as a line of a log begins with it.
func TimeText(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// Warn prints an error that does not end the command.
// A command that runs for long prints the same one at most once an hour.
func (p *Progress) Warn(err error) {
	message := Explain(err)
	p.mu.Lock()
	maps.DeleteFunc(p.warned, func(_ string, at time.Time) bool { return time.Since(at) > time.Hour })
	_, repeated := p.warned[message]
	if !repeated {
		p.warned[message] = time.Now()
	}
	p.mu.Unlock()
	if !repeated {
		p.Notice("warning: " + message)
	}
}

// IsTerminal reports whether w is a terminal.
func IsTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// barWidth leaves room beside the bar for its figures at their longest.
func barWidth(terminal io.Writer) int {
	const figures = 58
	columns, _, _ := term.GetSize(int(terminal.(*os.File).Fd()))
	return min(max(columns-figures, 1), 50)
}
