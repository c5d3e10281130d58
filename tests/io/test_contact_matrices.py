"""Contact matrices as they are published."""

import numpy as np
import pytest
from saving import save

import sojourn as sj

LONG = "young,young,6\nyoung,old,2\nold,young,1\nold,old,4\n"
TURNED = "young,young,6\nold,young,2\nyoung,old,1\nold,old,4\n"
AGES = ("young", "old")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("age_of_person,age_of_contact,contacts\n" + LONG, AGES),
        (LONG, AGES),
        ("contact.age.group,age.group,contacts\n" + TURNED, AGES),
        ("age_contactee,age_contactor,mean\n" + TURNED, AGES),
        ("land,year,a,b,m\n" + "".join(f"IT,2020,{row}\n" for row in LONG.split()), AGES),
        (",Var1,Var2,value\n1,0,0.0,6\n2,20,0.0,1\n3,0,20.0,2\n4,20,20.0,4\n", ("0", "20")),
        (",0,20\n0.0,6,2\n20.0,1,4\n", ("0", "20")),
        ("age,20.0,0.0\n0,2,6\n20,4,1\n", ("0", "20")),
        (",X0,X20\n0.0,6,2\n20.0,1,4\n", ("0.0", "20.0")),
        (",0-4,5-9\n0-4,6,2\n5-9,1,4\n", ("0-4", "5-9")),
    ],
)
def test_what_is_read(tmp_path, content, names):
    groups = sj.degrees.mixing(matrix=save(tmp_path, content), sizes=[1, 2])
    assert groups.matrix.tolist() == [[6, 2], [1, 4]]
    assert groups.names == names


def test_sizes_in_long_form_and_under_float_labels(tmp_path):
    file = save(tmp_path, "from,to,contacts,size\n0,0,6,1\n0,20,2,1\n20,0,1,2\n20,20,4,2\n")
    for sizes in (None, {20.0: 2, 0.0: 1}):
        assert sj.degrees.mixing(matrix=file, sizes=sizes).sizes.tolist() == [1 / 3, 2 / 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",0-4,05-Sep\n0-4,6,2\n05-Sep,1,4\n", "date '05-Sep' among its age groups"),
        (",0-4,10-14\n0-4,6,2\nOct-14,1,4\n", "date 'Oct-14'"),
        (",0-4,5-9\n0-4,6,2\n2024-05-09,1,4\n", "date '2024-05-09'"),
        ("a,b,m\n" + LONG + LONG, "line 6 repeats the pair"),
        ("a,b,m\nx,x,6\nx,y,2\ny,y,4\n", "none for 'y' with 'x'"),
        ("a,b,m\n" + LONG.replace("4", "NA"), "line 5 has no entry"),
        ("from,to,m\n" + LONG.replace("old,4", "odl,4"), "line 5 has the group 'odl'"),
    ],
)
def test_what_is_refused(tmp_path, content, message):
    with pytest.raises(sj.InputError, match=message):
        sj.degrees.mixing(matrix=save(tmp_path, content), sizes=[1, 2])


def test_the_italian_matrix(shared_data):
    matrix = shared_data / "italy" / "Italy_country_level_M_overall_contact_matrix_18.csv"
    sizes = shared_data / "italy" / "Italy_country_level_age_distribution_18.csv"
    groups = sj.degrees.mixing(matrix=matrix, sizes=sizes)
    people, given = np.loadtxt(sizes, delimiter=",")[:, 1], np.loadtxt(matrix, delimiter=",")
    assert groups.names == tuple(map(str, range(18)))
    np.testing.assert_allclose(groups.sizes, people / people.sum())
    np.testing.assert_allclose(groups.matrix.diagonal(), given.diagonal())
    assert groups.mean_degree() == pytest.approx(people @ given.sum(axis=1) / people.sum())
