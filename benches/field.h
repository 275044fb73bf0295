/* The reservoirs of the benchmark, each with its interior faces listed. */
#pragma once

#include "pressure.h"

/* Which call makes the model. A field can also be given in any form after its own. */
typedef enum { GRID, LATTICE, NETWORK } Form;

typedef struct {
    Reservoir reservoir; /* only a grid has rock */
    Form form;
    bool has_events;
    int64_t face_count, *from, *to; /* on a grid, in the order of gms_model_faces */
    double *halves;    /* the half-transmissibilities of all `from` sides, then all `to` sides */
    int64_t *position; /* each volume's place in the box `reservoir.shape` */
} Field;

/* The names are listed in field.c. `data` is the folder of the data files. */
Field field_load(const char *name, const char *data);

gms_model *field_model(const Field *field, Form form);

int64_t field_perforations(const Field *field);

/* Whether a boundary condition holds a volume's pressure: a nodal field's first and last rows. */
static inline bool field_is_fixed(const Field *field, int64_t volume) {
    int64_t side = field->reservoir.nodal ? field->reservoir.shape[0] : 0;
    return volume < side || volume >= field->reservoir.volume_count - side;
}

void field_free(Field *field);
