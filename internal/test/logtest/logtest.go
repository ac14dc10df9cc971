// Package logtest keeps what is logged, for a test to look at.
package logtest

import (
	"log/slog"
	"strings"
	"sync"
)

// A Log holds lines of text. It is safe for concurrent use.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

// Logger returns a logger that writes to l, in the format of [slog.TextHandler].
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

// Write implements [io.Writer].
func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

// Lines returns the lines so far that hold the given words.
func (l *Log) Lines(words string) (lines []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for line := range strings.Lines(l.text.String()) {
		if strings.Contains(line, words) {
			lines = append(lines, strings.TrimSuffix(line, "\n"))
		}
	}
	return lines
}
