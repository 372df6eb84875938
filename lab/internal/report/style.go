package report

import (
	"bytes"
	"image/color"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A chart is narrow enough for a README to show it at full size.
const (
	chartWidth  = 640
	legendWidth = 150
)

var (
	grey      = color.RGBA{0x77, 0x77, 0x77, 0xff}
	black     = color.RGBA{0x22, 0x22, 0x22, 0xff}
	blue      = color.RGBA{0x00, 0x5a, 0xb5, 0xff}
	vermilion = color.RGBA{0xd5, 0x5e, 0x00, 0xff}
	dashes    = []vg.Length{5, 3}
)

// A look tells a line from the others by colour and by shape.
type look struct {
	colour color.Color
	shape  draw.GlyphDrawer
	dashed bool
}

// looks are the same in every report.
var looks = map[string]look{
	"carousel":         {colour: blue, shape: draw.CircleGlyph{}},
	"carousel-third":   {colour: color.RGBA{0x56, 0xb4, 0xe9, 0xff}, shape: draw.RingGlyph{}},
	"carousel-flooded": {colour: color.RGBA{0x7b, 0x32, 0x94, 0xff}, shape: draw.CrossGlyph{}},
	"carousel-drained": {colour: color.RGBA{0x8c, 0x51, 0x0a, 0xff}, shape: draw.PlusGlyph{}},
	"chain":            {colour: color.RGBA{0x00, 0x8a, 0x5e, 0xff}, shape: draw.SquareGlyph{}},
	"etcd":             {colour: vermilion, shape: draw.BoxGlyph{}},
	"zookeeper":        {colour: color.RGBA{0xe6, 0x9f, 0x00, 0xff}, shape: draw.PyramidGlyph{}},
	"bftsmart":         {colour: color.RGBA{0xcc, 0x79, 0xa7, 0xff}, shape: draw.TriangleGlyph{}},
	"cometbft":         {colour: black, shape: draw.CrossGlyph{}},
}

// lookOf dashes the variant of a system that packs otherwise than its usual client.
func lookOf(name string) look {
	usual := strings.TrimSuffix(strings.TrimSuffix(name, "-packed"), "-unpacked")
	l, known := looks[usual]
	if !known {
		return look{colour: grey, shape: draw.RingGlyph{}}
	}
	l.dashed = usual != name
	return l
}

func (l look) line(points plotter.XYs) *plotter.Line {
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: l.colour, Width: 1.8}}
	if l.dashed {
		line.Dashes = dashes
	}
	return line
}

// add draws a line with its marks, and names it in the legend.
func (l look) add(p *plot.Plot, title string, points plotter.XYs) {
	marks := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: l.colour, Radius: 3.5, Shape: l.shape}}
	p.Add(l.line(points), marks)
	p.Legend.Add(title, l.line(points), marks)
}

// positive keeps a value on a logarithmic axis, which has no zero.
func positive(value float64) float64 { return max(value, 0.001) }

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	for _, style := range []*text.Style{&p.Title.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 11
	}
	p.Title.TextStyle.Font.Size, p.Title.Padding = 13, 8
	p.Legend.Top, p.Legend.Left, p.Legend.Padding = true, true, 5
	p.Legend.ThumbnailWidth = 26
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{0xe0}
	p.Add(grid)
	return p
}

// logarithmic widens an axis to round numbers, and labels those, or on a long axis the powers of ten.
func logarithmic(axis *plot.Axis) {
	const margin, longAxis = 1.05, 300
	var round []float64
	for power := int(math.Floor(math.Log10(axis.Min / margin))); len(round) == 0 || round[len(round)-1] < axis.Max*margin; power++ {
		round = append(round, math.Pow10(power), 2*math.Pow10(power), 5*math.Pow10(power))
	}
	first, _ := slices.BinarySearch(round, axis.Min/margin)
	last, _ := slices.BinarySearch(round, axis.Max*margin)
	first = max(0, first-1)
	var ticks plot.ConstantTicks
	for i := first; i <= last; i++ {
		tick := plot.Tick{Value: round[i]}
		if i%3 == 0 || round[last] < longAxis*round[first] {
			tick.Label = humanize.Commaf(round[i]) + " "
		}
		ticks = append(ticks, tick)
	}
	axis.Min, axis.Max, axis.Scale, axis.Tick.Marker = round[first], round[last], plot.LogScale{}, ticks
}

// bySize is logarithmic too, so that a fall as 1/N is a straight line. It labels the sizes as far as there is room.
func bySize(axis *plot.Axis, all []series) {
	const room = 1.12
	var ticks plot.ConstantTicks
	sizes := measuredSizes(all)
	for _, size := range sizes {
		if len(ticks) == 0 || float64(size) > room*ticks[len(ticks)-1].Value {
			ticks = append(ticks, plot.Tick{Value: float64(size), Label: strconv.Itoa(size)})
		}
	}
	axis.Min, axis.Max = float64(sizes[0])/room, float64(sizes[len(sizes)-1])*room
	axis.Scale, axis.Tick.Marker = plot.LogScale{}, ticks
}

// render draws plots in rows, on white so that a dark page can show them too.
// Each row has its first plot's legend to its right.
func render(plots []*plot.Plot, columns int, rowHeight vg.Length) ([]byte, error) {
	rows := (len(plots) + columns - 1) / columns
	svg := vgsvg.New(chartWidth, vg.Length(rows)*rowHeight)
	canvas := draw.New(svg)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 14, PadY: 14, PadTop: 8, PadBottom: 8, PadLeft: 8, PadRight: legendWidth + 14}
	for i, p := range plots {
		if i%columns == 0 {
			p.Legend.Draw(draw.Crop(canvas, chartWidth-legendWidth, 0, 0, -30-vg.Length(i/columns)*rowHeight))
		}
		p.Legend = plot.NewLegend()
		p.Draw(tiles.At(canvas, i%columns, i/columns))
	}
	var out bytes.Buffer
	_, err := svg.WriteTo(&out)
	// The text is laid out for Liberation Sans, which few readers have. Arial and Helvetica are as wide.
	return bytes.ReplaceAll(out.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,Helvetica,sans-serif")), err
}
