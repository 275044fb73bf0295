#include "options.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char USAGE[] =
    "Usage: waterflood [OPTION...]\n"
    "Floods a reservoir with water, and writes its saturation as VTK and PNG.\n\n"
    "  --cells NX,NY[,NZ]   the grid (160,100)\n"
    "  --widths DX,DY,DZ    the size of a cell (10,10,2)\n"
    "  --perm FILE          a value a cell, all kx, ky and kz, or Eclipse keywords (channels)\n"
    "  --porosity FILE      a value a cell, or PORO (that of --perm, else 0.2)\n"
    "  --spe10 FOLDER       SPE10 from spe_perm.dat and spe_phi.dat, in place of those four\n"
    "  --layer K            keep one layer, counting from 1\n"
    "  --drive NAME         x, y or five-spot (five-spot in 3D, y on SPE10 layers, else x)\n"
    "  --well-radius R      in the unit of the widths (0.4167)\n"
    "  --oil-viscosity MU   water's is 1 (5; five-spot 10)\n"
    "  --pore-volumes PV    how much to inject (0.5; five-spot 0.25)\n"
    "  --steps N            pressure steps (40; five-spot 20)\n"
    "  --scheme NAME        two_point or nodal (two_point)\n"
    "  --space OPTIONS      for the space, such as \"block=10,10 offline=2\"\n"
    "  --solver OPTIONS     for the solver, such as \"tolerance=1e-4\"\n"
    "  --enrich LEVELS      online enrichment before the first step (0)\n"
    "  --output PREFIX      writes PREFIX.vtk and PREFIX.png (saturation)\n";

static const struct {
    const char *name;
    unsigned char letter;
} FLAGS[] = {
    {"cells", 'c'},         {"widths", 'w'},       {"perm", 'k'},   {"porosity", 'p'},
    {"spe10", 'S'},         {"layer", 'l'},        {"drive", 'd'},  {"well-radius", 'r'},
    {"oil-viscosity", 'm'}, {"pore-volumes", 'v'}, {"steps", 'n'},  {"scheme", 's'},
    {"space", 'A'},         {"solver", 'B'},       {"enrich", 'e'}, {"output", 'o'},
    {"help", 'h'},
};

static const double MAX_CELLS = 5e8;

/* Reads `least` to `most` positive numbers with commas between them. */
static void positive_list(const char *flag, const char *text, double *out, int least, int most) {
    const char *at = text;
    for (int count = 1; count <= most; count++) {
        char *end;
        double value = out[count - 1] = strtod(at, &end);
        if (!(value > 0 && isfinite(value)))
            break;
        if (*end == '\0' && count >= least)
            return;
        if (*end != ',')
            break;
        at = end + 1;
    }
    fail("--%s takes %s, not \"%s\"", flag,
         most == 1    ? "a positive number"
         : least == 2 ? "two or three positive numbers with commas between"
                      : "three positive numbers with commas between",
         text);
}

static int whole_number(const char *flag, const char *text, int least) {
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end || value < least || value > 1000000000)
        fail("--%s takes a whole number from %d to 1000000000, not \"%s\"", flag, least, text);
    return (int)value;
}

static void parse_cells(const char *text, int64_t cells[3]) {
    double sizes[3] = {1, 1, 1};
    positive_list("cells", text, sizes, 2, 3);
    if (sizes[0] * sizes[1] * sizes[2] > MAX_CELLS)
        fail("--cells %s is more than the limit of %.0f cells", text, MAX_CELLS);
    for (int axis = 0; axis < 3; axis++) {
        if (sizes[axis] != floor(sizes[axis]) || sizes[axis] > MAX_CELLS)
            fail("--cells takes whole numbers, not \"%s\"", text);
        cells[axis] = (int64_t)sizes[axis];
    }
}

static Drive choose_drive(const char *name, const RockSource *rock) {
    if (!name && !rock->layer && (rock->spe10_folder || rock->cells[2] > 1))
        return FIVE_SPOT;
    if (!name)
        return rock->spe10_folder ? ALONG_Y : ALONG_X;
    static const char *const names[] = {"x", "y", "five-spot"};
    for (Drive drive = ALONG_X; drive <= FIVE_SPOT; drive++)
        if (strcmp(name, names[drive]) == 0)
            return drive;
    fail("--drive takes x, y or five-spot, not \"%s\"", name);
}

/* The letter of --NAME or --NAME=VALUE. A name may be cut short while it fits only one flag. */
static int letter_of(const char *word) {
    if (strcmp(word, "-h") == 0)
        return 'h';
    if (*word != '-')
        fail("unexpected \"%s\"; a permeability file goes after --perm", word);
    size_t length = strcspn(word, "=");
    int letter = 0, fits = 0;
    for (size_t i = 0; i < sizeof FLAGS / sizeof *FLAGS && word[1] == '-'; i++)
        if (strncmp(word + 2, FLAGS[i].name, length - 2) == 0) {
            letter = FLAGS[i].letter;
            fits++;
        }
    if (fits != 1)
        fail("%s is %s; see --help for the options", word, fits ? "ambiguous" : "unknown");
    return letter;
}

/* The text that was given for each flag, by its letter. */
static void collect(int argc, char **argv, const char *given[128]) {
    for (int i = 1; i < argc; i++) {
        const char *word = argv[i], *equals = strchr(word, '=');
        if (strcmp(word, "--") == 0)
            continue;
        int letter = letter_of(word);
        if (letter == 'h') {
            fputs(USAGE, stdout);
            exit(0);
        }
        if (!equals && ++i == argc)
            fail("%s needs a value; see --help for the options", word);
        given[letter] = equals ? equals + 1 : argv[i];
    }
    if (given['S'] && (given['c'] || given['w'] || given['k'] || given['p']))
        fail(
            "--spe10 sets the rock, so --cells, --widths, --perm and --porosity cannot go with it");
    if (given['k'] && !given['c'])
        fail("--perm needs the size of its grid: add --cells NX,NY or --cells NX,NY,NZ");
    if (given['s'] && strcmp(given['s'], "nodal") != 0 && strcmp(given['s'], "two_point") != 0)
        fail("--scheme takes two_point or nodal, not \"%s\"", given['s']);
}

Options parse_options(int argc, char **argv) {
    const char *given[128] = {['o'] = "saturation"};
    collect(argc, argv, given);
    Options options = {
        .rock = {{160, 100, 1}, {10, 10, 2}, given['k'], given['p'], given['S'], 0},
        .nodal = given['s'] && strcmp(given['s'], "nodal") == 0,
        .well_radius = DEFAULT_WELL_RADIUS,
        .method = {given['A'], given['B'], given['e'] ? whole_number("enrich", given['e'], 0) : 0},
        .output = given['o'],
    };
    if (given['c'])
        parse_cells(given['c'], options.rock.cells);
    if (given['w'])
        positive_list("widths", given['w'], options.rock.widths, 3, 3);
    if (given['l'])
        options.rock.layer = whole_number("layer", given['l'], 1);
    if (given['r'])
        positive_list("well-radius", given['r'], &options.well_radius, 1, 1);
    options.drive = choose_drive(given['d'], &options.rock);
    options.schedule = default_schedule(options.drive);
    if (given['m'])
        positive_list("oil-viscosity", given['m'], &options.schedule.oil_viscosity, 1, 1);
    if (given['v'])
        positive_list("pore-volumes", given['v'], &options.schedule.pore_volumes, 1, 1);
    if (given['n'])
        options.schedule.steps = whole_number("steps", given['n'], 1);
    return options;
}
