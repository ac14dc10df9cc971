package daemon

import (
	"context"
	"io"
	"log/slog"
	"math"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/exp/zapslog"
	"go.uber.org/zap/zapcore"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/config"
)

// Of the lines with one message in one second, the first logBurst are kept,
// and then one in logSample.
const (
	logBurst  = 20
	logSample = 1000
)

// NewLogger returns a logger that writes to w, in the given format. Fields are
// escaped and messages are not, so whatever comes from a peer belongs in a field.
func NewLogger(w io.Writer, format config.LogFormat, level slog.Leveler) *slog.Logger {
	encoding := zap.NewProductionEncoderConfig()
	encoding.TimeKey, encoding.EncodeTime = "time", zapcore.ISO8601TimeEncoder
	encoding.EncodeDuration = zapcore.StringDurationEncoder
	encoder := zapcore.NewConsoleEncoder(encoding)
	if format == config.JSON {
		encoder = zapcore.NewJSONEncoder(encoding)
	}
	// Zap's levels are one apart, and slog's four. Both put info at zero.
	enabled := zap.LevelEnablerFunc(func(l zapcore.Level) bool { return slog.Level(l)*4 >= level.Level() })
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), enabled)
	sampled := zapcore.NewSamplerWithOptions(core, time.Second, logBurst, logSample)
	return slog.New(advisor{zapslog.NewHandler(sampled, zapslog.AddStacktraceAt(math.MaxInt))})
}

// Notices puts a store's notices in a log, so that they keep to its format.
type Notices struct{ Log *slog.Logger }

// Notice implements store.Notifier.
func (n Notices) Notice(text string) { n.Log.Warn("the store reports", "text", text) }

// An advisor adds to each error in a line the setting or flag that would help.
type advisor struct{ slog.Handler }

func (a advisor) Handle(ctx context.Context, r slog.Record) error {
	advised := slog.NewRecord(r.Time, r.Level, r.Message, r.PC)
	for attr := range r.Attrs {
		if err, ok := attr.Value.Any().(error); ok {
			attr.Value = slog.StringValue(cli.Explain(err))
		}
		advised.AddAttrs(attr)
	}
	return a.Handler.Handle(ctx, advised)
}

func (a advisor) WithAttrs(attrs []slog.Attr) slog.Handler {
	return advisor{a.Handler.WithAttrs(attrs)}
}

func (a advisor) WithGroup(name string) slog.Handler { return advisor{a.Handler.WithGroup(name)} }
