package daemon

import (
	"io"
	"time"

	"go.uber.org/zap"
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
func NewLogger(w io.Writer, format string, level zapcore.LevelEnabler) *zap.Logger {
	config := zap.NewProductionEncoderConfig()
	config.TimeKey, config.EncodeTime = "time", zapcore.ISO8601TimeEncoder
	config.EncodeDuration = zapcore.StringDurationEncoder
	encoder := zapcore.NewConsoleEncoder(config)
	if format == "json" {
		encoder = zapcore.NewJSONEncoder(config)
	}
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), level)
	return zap.New(zapcore.NewSamplerWithOptions(core, time.Second, logBurst, logSample))
}
