package daemon

import (
	"io"
	"log/slog"
	"math"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/exp/zapslog"
	"go.uber.org/zap/zapcore"
)

// Of the lines with one message in one second, the first logBurst are kept,
// and then one in logSample.
const (
	logBurst  = 20
	logSample = 1000
)

// NewLogger returns a logger that writes to w, as JSON if format is "json" and
// otherwise for a console. Either way fields are escaped, so whatever comes
// from a peer belongs in a field and never in the message.
func NewLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	config := zap.NewProductionEncoderConfig()
	config.TimeKey, config.EncodeTime = "time", zapcore.ISO8601TimeEncoder
	config.EncodeDuration = zapcore.StringDurationEncoder
	encoder := zapcore.NewConsoleEncoder(config)
	if format == "json" {
		encoder = zapcore.NewJSONEncoder(config)
	}
	// Zap's levels are one apart, and slog's four. Both put info at zero.
	enabled := zap.LevelEnablerFunc(func(l zapcore.Level) bool { return slog.Level(l)*4 >= level.Level() })
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), enabled)
	sampled := zapcore.NewSamplerWithOptions(core, time.Second, logBurst, logSample)
	return slog.New(zapslog.NewHandler(sampled, zapslog.AddStacktraceAt(math.MaxInt)))
}
